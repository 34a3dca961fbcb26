"""The fast recipe with one ingredient removed at a time."""

from collections.abc import Sequence

from benchmarks.accuracy import middle, summaries
from benchmarks.harness import Table, shown

SEEDS = range(3)
# The same length for all, so that the stopping rule does not make up for a lost ingredient.
LENGTH = (
    "convergence.min_explore_steps=300",
    "convergence.max_explore_steps=300",
    "convergence.anneal_ratio=[1,1]",
)
CHANGES = (
    "",
    "ansatz.qubits_per_level=2",
    "objective=local_energy",
    "fit=none",
    "fit=none optimizer.lr=0.02",
    "selection=sampled",
    "selection=sampled sampler.power=1",
    "sampler.power=1",
    "sampler=gumbel",
    "selection.batch_size=512",
    "selection=none sampler.max_distinct=2000",
    "fit.leak_weight=0 objective.leak_weight=0",
    "optimizer.damping=0 optimizer.lr=0.01",
    "optimizer=adam optimizer.lr=0.01",
    "optimizer=minsr",
)


def main(cases: Sequence[str]) -> None:
    """The cases are overrides, such as "optimizer=minsr"."""
    for name in ("c2", "licl"):
        table = Table(name, "error / mHa", "steps to 1.6 mHa", "probability outside")
        for change in cases or CHANGES:
            overrides = [
                f"molecule={name}",
                *LENGTH,
                *change.split(),
                "evaluation.correction=false",
            ]
            runs = summaries([*overrides, "evaluation.network_energy=false"], SEEDS)
            table.add(
                f"`{change}`" if change else "nothing changed",
                shown(middle(runs, "error"), ".3f", 1e3),
                shown(middle(runs, "steps_to_chemical_accuracy"), ",.0f"),
                shown(middle(runs, "outside_probability"), ".1g"),
            )
