"""The whole N2 command against importing torch and Lightning, and what a first run compiles.

A case is an override of the command, or the directory of another checkout to compile beside this.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from benchmarks.harness import Table, shown
from benchmarks.stepper import interleaved

ROOT = Path(__file__).resolve().parents[1]
TRAIN = ROOT / "train.py"
FIRST_RUNS = {
    "default": ["molecule=n2"],
    "paper": ["molecule=n2", "recipe=paper", "trainer.max_steps=10"],
    "recurrent": ["molecule=heisenberg", "recipe=recurrent", "trainer.max_steps=10"],
}
# Runs a checkout's train.py, and prints the CPU seconds so far after each outermost compilation.
TIMED = """
import runpy, sys, time
from numba.core import event

class Clock(event.Listener):
    depth = seconds = 0

    def on_start(self, _):
        self.seconds -= 0 if self.depth else time.process_time()
        self.depth += 1

    def on_end(self, _):
        self.depth -= 1
        if not self.depth:
            self.seconds += time.process_time()
            print("compiled in", self.seconds, file=sys.__stdout__, flush=True)

event.register("numba:compile", Clock())
del sys.argv[0]
runpy.run_path(sys.argv[0], run_name="__main__")
"""


def python(directory: str, *arguments: str, **variables: str) -> str:
    command, environment = [sys.executable, *arguments], os.environ | variables
    return subprocess.check_output(
        command, cwd=directory, env=environment, stderr=subprocess.DEVNULL, text=True
    )


def compile_seconds(checkout: Path, overrides: list[str]) -> float | None:
    """From an empty cache. None if that checkout does not have the recipe."""
    recipes = [word.removeprefix("recipe=") for word in overrides if word.startswith("recipe=")]
    if not all((checkout / "conf" / "recipe" / f"{name}.yaml").exists() for name in recipes):
        return None
    with tempfile.TemporaryDirectory() as empty:
        command = "-c", TIMED, str(checkout / "train.py"), *overrides, "logger=csv"
        output = python(empty, *command, NUMBA_CACHE_DIR=empty, PYTHONPATH=str(checkout))
    return float(output.rpartition("compiled in")[2].split()[0])


def main(cases: Sequence[str]) -> None:
    others = [Path(case).resolve() for case in cases if Path(case).is_dir()]
    overrides = [case for case in cases if not Path(case).is_dir()]
    with tempfile.TemporaryDirectory() as directory:

        def train() -> None:
            usual = "molecule=n2", "pruning=mu2", "logger.mode=offline"
            python(directory, str(TRAIN), *usual, *overrides)

        train()
        imports, command = interleaved(
            [lambda: python(directory, "-c", "import torch, pytorch_lightning"), train], 3
        )
    Table("imports / s", "command / s", "ratio").add(
        f"{imports:.1f}", f"{command:.1f}", f"{command / imports:.1f}"
    )
    headings = (heading for other in others for heading in (f"{other.name} / s", "ratio"))
    table = Table("first run", "compiling / CPU s", *headings)
    for name, run in FIRST_RUNS.items():
        own, *theirs = (compile_seconds(checkout, run) for checkout in (ROOT, *others))
        pairs = ((shown(s, ".1f"), shown(own and s and own / s, ".2f")) for s in theirs)
        table.add(name, shown(own, ".1f"), *(cell for pair in pairs for cell in pair))
