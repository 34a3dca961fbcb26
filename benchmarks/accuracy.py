"""The fast recipe over five seeds, on the paper's molecules and on others."""

from collections.abc import Sequence
from statistics import median
from typing import Any

import anqs
from benchmarks.harness import Table, arguments_of, shown, system_of
from benchmarks.solvers import with_fci

SEEDS = range(5)
PRESETS = "lih h2o nh3 ch4 n2 c2 c2_short n2_stretched lif ph3 licl li2o nacl"


def _inline(atoms: str, *options: str) -> list[str]:
    return ["molecule=inline", f'molecule.atoms="{atoms}"', *(f"molecule.{o}" for o in options)]


CASES = {
    **{name: [f"molecule={name}"] for name in PRESETS.split()},
    "n2_mu": ["pruning=mu"],
    "n2_du": ["pruning=du"],
    "heisenberg": ["molecule=heisenberg"],
    "hubbard": ["molecule=hubbard"],
    # No default was tuned on the rest.
    "cn_radical": _inline("C 0 0 0; N 0 0 1.172", "spin=1"),
    "no_cation": _inline("N 0 0 0; O 0 0 1.063", "charge=1"),
    "oh_anion_631g": _inline("O 0 0 0; H 0 0 0.964", "charge=-1", "basis=6-31g"),
    "h2o_stretched": _inline("O 0 0 0; H 0 1.514 1.173; H 0 -1.514 1.173"),
    "h8_stretched": _inline("; ".join(f"H 0 0 {1.8 * atom:.1f}" for atom in range(8))),
}


def summaries(overrides: Sequence[str], seeds: Sequence[int]) -> list[Any]:
    system = with_fci(system_of(overrides))
    return [anqs.solve(system, **arguments_of([*overrides, f"seed={s}"])).summary for s in seeds]


def middle(runs: Sequence[Any], key: str) -> float:
    """The median; a level that was never reached counts as infinitely late."""
    return median(float("inf") if run[key] is None else run[key] for run in runs)


def main(cases: Sequence[str], more: Sequence[str] = ()) -> None:
    table = Table(
        "system",
        "error / mHa",
        "worst",
        "whole network",
        "worst",
        "determinants",
        "steps to 1.6 mHa",
        "s to 1.6 mHa",
        "s in all",
    )
    for name in cases or CASES:
        runs = summaries([*CASES[name], *more], SEEDS)
        whole = [run["network_energy"]["value"] - run["references"]["fci"] for run in runs]
        table.add(
            name,
            shown(middle(runs, "error"), ".4f", 1e3),
            shown(max(run["error"] for run in runs), ".4f", 1e3),
            shown(median(whole), ".4f", 1e3),
            shown(max(whole), ".4f", 1e3),
            shown(middle(runs, "n_determinants"), ",.0f"),
            shown(middle(runs, "steps_to_chemical_accuracy"), ",.0f"),
            shown(middle(runs, "seconds_to_chemical_accuracy"), ".2f"),
            shown(middle(runs, "train_seconds"), ".1f"),
        )
