"""Seeded trajectories of the recipes, which a change of the code's shape must leave alone.

`python -m tests.trajectories` pins those of the code at hand, for a change that means to move them.
"""

import json
import tempfile
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

from llvmlite import binding

import anqs
from tests.helpers import ROOT, read_rows

PINNED = ROOT / "tests" / "data" / "trajectories.json"
BRIEF = anqs.Convergence(max_explore_steps=15, anneal_ratio=(1, 1))


def _water():
    """From stored integrals, as the signs of orbitals differ between machines."""
    return anqs.from_fcidump(PINNED.with_name("water.fcidump"))


def _vmc():
    samples = anqs.FreshSamples(cap=20, every=3, smoothing=1.0)
    return replace(anqs.Recipe.vmc(), samples=samples, convergence=BRIEF)


def _fast(**parts):
    selection = anqs.Selection(initial=20, batch_size=25, every=3)
    return anqs.Recipe(selection=selection, convergence=BRIEF, **parts)


RUNS = {
    "fast": lambda: (_water(), _fast(), {}),
    "vmc": lambda: (_water(), _vmc(), {}),
    "refined": lambda: (_water(), _fast(opening=_vmc().stages), {}),
    "paper": lambda: (_water(), anqs.Recipe.paper(), {"trainer": {"max_steps": 20}}),
    "recurrent": lambda: (
        anqs.hubbard(shape=[2, 3]),
        anqs.Recipe.recurrent(20),
        {"pruning": anqs.Pruning(0), "evaluation": anqs.Evaluation(network_energy=False)},
    ),
}


def arithmetic():
    """What decides the rounding. Training amplifies any difference in it within a few steps."""
    libraries = [version(name) for name in ("torch", "numpy", "numba", "pyscf")]
    return " ".join([binding.get_host_cpu_name(), *libraries])


def trajectory(name):
    """The energy of each measured step, and last that of the exported state."""
    system, recipe, options = RUNS[name]()
    with tempfile.TemporaryDirectory() as directory:
        result = anqs.solve(system, recipe=recipe, directory=directory, threads=1, **options)
        rows = read_rows(Path(directory) / "metrics.csv")
    return [*(float(row["energy"]) for row in rows), result.energy]


if __name__ == "__main__":
    pinned = {"arithmetic": arithmetic()} | {name: trajectory(name) for name in RUNS}
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in pinned.items())
    PINNED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
