"""The whole N2 command, with warm caches, against importing torch and Lightning."""

import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from benchmarks.harness import Table
from benchmarks.stepper import interleaved

TRAIN = Path(__file__).resolve().parents[1] / "train.py"


def main(cases: Sequence[str]) -> None:
    with tempfile.TemporaryDirectory() as directory:

        def python(*arguments: str) -> None:
            command = [sys.executable, *arguments]
            subprocess.run(command, cwd=directory, check=True, capture_output=True)

        def train() -> None:
            python(str(TRAIN), "molecule=n2", "pruning=mu2", "logger.mode=offline", *cases)

        train()
        imports, command = interleaved(
            [lambda: python("-c", "import torch, pytorch_lightning"), train], 3
        )
    Table("imports / s", "command / s", "ratio").add(
        f"{imports:.1f}", f"{command:.1f}", f"{command / imports:.1f}"
    )
