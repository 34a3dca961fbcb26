"""Time and memory of the paper's recipe at Ns = 1e8, from a trained start."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import anqs
from benchmarks.harness import Table, isolated, peak_gigabytes, system_of

STEPS = 3
NO_MORE = anqs.Evaluation(network_energy=False, correction=False)


def _start(molecule: Any) -> anqs.Result:
    """The paper's network, fitted by the fast recipe."""
    recipe = anqs.Recipe(
        ansatz=anqs.ComplexNADE,
        optimizer=partial(anqs.SOAP, lr=0.01),
        selection=anqs.Selection(max_determinants=2500),
        convergence=anqs.Convergence(max_explore_steps=150, anneal_ratio=(0.7, 0.7)),
    )
    return anqs.solve(molecule, recipe=recipe, evaluation=NO_MORE)


def _row(name: str) -> list[str]:
    molecule = system_of([f"molecule={name}"])
    start = _start(molecule)
    # Adam's first steps would undo the start. At a rate of zero they cost the same.
    recipe = replace(
        anqs.Recipe.paper(),
        schedule=anqs.Schedule([1e8], []),
        optimizer=partial(anqs.Recipe.paper().optimizer, lr=0.0),
    )
    options = {"init_from": start, "trainer": {"max_steps": STEPS}, "evaluation": NO_MORE}
    summary = anqs.solve(molecule, recipe=recipe, **options).summary
    return [
        f"{1e3 * start.summary['error']:.1f}",
        f"{summary['n_determinants']:,}",
        f"{summary['train_seconds'] / STEPS:.1f}",
        f"{peak_gigabytes():.1f}",
    ]


def main(cases: Sequence[str]) -> None:
    table = Table("molecule", "start / mHa", "distinct samples", "s a step", "peak GB")
    for name in cases or ("li2o", "nacl"):
        table.add(name, *isolated(_row, name))
