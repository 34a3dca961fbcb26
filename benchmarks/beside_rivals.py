"""DMRG (block2), NetKet and selected CI (PyCI) on spread states, and `recipe=rbm` beside NetKet.

`spread` has `recipe=recurrent` on the same. A case may end in a seed: "netket ring40 1".

RIVAL_PYTHON names the interpreter that has NetKet and block2, if it is not this one.
"""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from time import perf_counter
from typing import Any

from anqs.chemistry import write_fcidump
from anqs.core.runtime import thread_count
from benchmarks.harness import Table, isolated, system_of
from benchmarks.solvers import run_selected_ci
from benchmarks.spread import CASES, run_command

SELECTED_DETERMINANTS = 5_000
RUNS = {
    "netket ring40": ["--sites", "40"],
    "rbm ring40": [],
    "dmrg ring40": ["--shape", "40", "--periodic"],
    "dmrg square6": ["--shape", "6", "6"],
    "dmrg h30_2.0": ["--bond-dimension", "50", "--tolerance", "1e-4"],
    "selected h30_2.0": [],
}


def run_script(name: str, arguments: Sequence[str], timeout: float | None = None) -> Any:
    python = os.environ.get("RIVAL_PYTHON", sys.executable)
    path = Path(__file__).parent / "rivals" / name
    printed = subprocess.run(
        [python, path, *arguments], capture_output=True, text=True, check=True, timeout=timeout
    )
    return json.loads(printed.stdout.splitlines()[-1])


def _found(rival: str, case: str, arguments: list[str], seed: str) -> Any:
    if rival == "netket":
        return run_script("netket_ring.py", [*arguments, "--seed", seed])
    if rival == "rbm":
        summary = run_command([*CASES[case], "recipe=rbm", f"seed={seed}"])
        value, bar = map(summary["network_energy"].get, ("value", "error"))
        return {"energy": value, "error_bar": bar, "seconds": summary["train_seconds"]}
    if rival == "selected":
        molecule = system_of(
            [*CASES[case], "molecule.orbitals=canonical", "molecule.references=none"]
        )
        trace = isolated(run_selected_ci, molecule, SELECTED_DETERMINANTS, thread_count(None))
        return {"energy": trace.energies[-1], "seconds": trace.seconds[-1]}
    if "--shape" in arguments:
        return run_script("dmrg.py", arguments)
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory) / "chain.fcidump"
        write_fcidump(path, system_of(CASES[case]))
        return run_script("dmrg.py", [*arguments, "--fcidump", str(path)])


def main(cases: Sequence[str]) -> None:
    table = Table("case", "error / 1e-3", "relative", "s of solving", "s in all")
    for run in cases or RUNS:
        rival, case, seed = [*run.split(), "0"][:3]
        exact, start = system_of(CASES[case]).references.fci, perf_counter()
        found = _found(rival, case, RUNS[f"{rival} {case}"], seed)
        bar = f" ± {1e3 * found['error_bar']:.2f}" if "error_bar" in found else ""
        table.add(
            run,
            f"{1e3 * (found['energy'] - exact):.2f}{bar}",
            f"{(exact - found['energy']) / exact:.1e}",
            f"{found['seconds']:.1f}",
            f"{perf_counter() - start:.0f}",
        )
