"""`recipe=vmc`: its accuracy, its speed, its ingredients, and what it adds to the default's time.

The cases are the names of these parts; `accuracy` may be followed by names of systems.
"""

import warnings
from collections.abc import Sequence
from functools import partial
from statistics import median
from typing import Any

import anqs
from anqs.core.references import CHEMICAL_ACCURACY
from anqs.core.runtime import thread_count
from benchmarks import accuracy
from benchmarks.harness import Table, arguments_of, isolated, peak_gigabytes, shown, system_of
from benchmarks.large import CASES as LARGE
from benchmarks.solvers import run_anqs, run_fci

VMC = ("recipe=vmc", "evaluation.correction=false")
PILOT_STEPS = 80
PLAIN = "samples.smoothing=0 objective.emphasis=0"
CHANGES = (
    "",
    "samples.smoothing=0",
    "objective.emphasis=0",
    PLAIN,
    f"{PLAIN} pruning=mu",
    "objective=sampled_space",
)


def _network_error(summary: Any) -> float:
    return summary["network_energy"]["value"] - summary["references"]["fci"]


def _until_accurate(name: str, seed: int) -> tuple[int, float, float]:
    """Steps and seconds until the whole network is within 1.6 mHa, tried every tenth step."""
    molecule, arguments = system_of([f"molecule={name}"]), arguments_of([*VMC, f"seed={seed}"])

    def run(steps: int, whole: bool) -> Any:
        evaluation = anqs.Evaluation(whole, correction=False, max_connections=2e6)
        changed = {"trainer": {"max_steps": steps}, "evaluation": evaluation}
        return anqs.solve(molecule, **arguments | changed).summary

    # The energy on the samples says where to look, because the network's is dear.
    first = run(PILOT_STEPS, False)["steps_to_chemical_accuracy"] or PILOT_STEPS
    for steps in range(-(-first // 10) * 10, 1000, 10):
        summary = run(steps, True)
        if _network_error(summary) + summary["network_energy"]["error"] < CHEMICAL_ACCURACY:
            return steps, summary["train_seconds"], peak_gigabytes()
    return steps, float("inf"), peak_gigabytes()


def _all_seeds(name: str) -> list[tuple[int, float, float]]:
    warnings.simplefilter("ignore")
    return [_until_accurate(name, seed) for seed in accuracy.SEEDS]


def speed() -> None:
    headings = "steps to 1.6 mHa", "s to 1.6 mHa", "peak GB", "FCI: s to 1.6 mHa", "ratio"
    table = Table("molecule", *headings)
    for name in ("n2", "li2o"):
        steps, seconds, memory = zip(*isolated(_all_seeds, name), strict=True)
        molecule = system_of([f"molecule={name}"])
        trace = isolated(run_fci, molecule, thread_count(None))
        fci = trace.seconds_to("chemical_accuracy", molecule)
        times = f"{median(seconds):.2f}", f"{max(memory):.1f}", f"{fci:.3g}"
        table.add(name, f"{median(steps)} {steps}", *times, f"{fci / median(seconds):.2g}")


def default() -> None:
    table = Table("system", "recipe", "energy / Ha", "training / s", "solve / s", "peak GB")
    systems = {"n2": ["molecule=n2"], "li2o": ["molecule=li2o"], "lih_ccpvtz": LARGE["lih_ccpvtz"]}
    for name, overrides in systems.items():
        run = partial(isolated, run_anqs, system_of(overrides))
        for recipe in ("fast", "refined"):
            trace = run([f"recipe={recipe}"], thread_count(None))
            times = (f"{trace.summary[key]:.1f}" for key in ("train_seconds", "wall_seconds"))
            table.add(name, recipe, f"{trace.energies[-1]:.6f}", *times, f"{trace.peak_gb:.1f}")


def ingredients() -> None:
    table = Table("change, on C2", "whole network / mHa", "worst", "steps to 1.6 mHa")
    for change in CHANGES:
        overrides = ["molecule=c2", *VMC, "trainer.max_steps=400", *change.split()]
        runs = accuracy.summaries(overrides, range(3))
        errors = [_network_error(run) for run in runs]
        table.add(
            f"`{change}`" if change else "nothing",
            shown(median(errors), ".3f", 1e3),
            shown(max(errors), ".3f", 1e3),
            shown(accuracy.middle(runs, "steps_to_chemical_accuracy"), ",.0f"),
        )


def main(cases: Sequence[str]) -> None:
    parts = {"speed": speed, "default": default, "ingredients": ingredients}
    if not cases or cases[0] == "accuracy":
        accuracy.main(cases[1:], VMC)
    for name in cases or parts:
        if name in parts:
            parts[name]()
