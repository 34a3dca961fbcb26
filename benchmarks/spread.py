"""`recipe=recurrent` with its defaults, each system by the real command in a process of its own.

A case is a name from CASES, and may be followed by overrides: "h30_2.0 samples.blur=0".
"""

import cmath
import json
import math
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from time import perf_counter
from typing import Any

from anqs.core.runtime import thread_count
from anqs.runs import stored
from benchmarks.harness import OUTPUT, Table, isolated, system_of
from benchmarks.solvers import run_fci

BOHR = 0.52917721092
_CORNERS = [cmath.rect(BOHR / math.sin(math.pi / 12), k * math.pi / 6) for k in range(12)]
_H12_RING = "; ".join(f"H {corner.real:.8f} {corner.imag:.8f} 0" for corner in _CORNERS)  # 2 bohr
_CHAIN, _HEISENBERG, _OPEN = "molecule=h_chain", "molecule=heisenberg", "molecule.periodic=false"
CASES = {
    **{
        f"h{n}_{d}": [_CHAIN, f"molecule.n_atoms={n}", f"molecule.spacing={d}"]
        for n in (10, 30)
        for d in (1.8, 2.0, 3.6)
    },
    **{f"h50_{d}": ["experiment=h50", f"molecule.spacing={d}"] for d in (2.0, 3.6)},
    **{f"ring{n}": [_HEISENBERG, f"molecule.n_sites={n}"] for n in (40, 100)},
    **{f"square{n}": [_HEISENBERG, f"molecule.shape=[{n},{n}]", _OPEN] for n in (6, 10)},
    **{f"j1j2_{n}": ["molecule=j1j2", f"molecule.shape=[{n},{n}]"] for n in (4, 6)},
    "hubbard4": [
        "molecule=hubbard",
        "molecule.shape=[4,4]",
        "molecule.periodic=true",
        "molecule.n_up=5",
        "molecule.n_down=5",
    ],
    "h12_ring": [
        "molecule=inline",
        f"molecule.atoms='{_H12_RING}'",
        "molecule.basis=sto-6g",
        "molecule.orbitals=local",
    ],
}


def run_command(overrides: Sequence[str]) -> dict[str, Any]:
    """result.json, with the whole command's seconds and its peak memory."""
    OUTPUT.mkdir(parents=True, exist_ok=True)
    directory = Path(tempfile.mkdtemp(prefix="spread_", dir=OUTPUT))
    options = "logger=csv", "progress=false", f"hydra.run.dir={directory}"
    start = perf_counter()
    process = subprocess.Popen(
        [sys.executable, "train.py", *overrides, *options], stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"The command failed: {' '.join(overrides)}")
    used = {"wall_seconds": perf_counter() - start, "peak_gb": 1024e-9 * usage.ru_maxrss}
    used["whole_cpu_seconds"] = usage.ru_utime + usage.ru_stime
    return json.loads((directory / stored.RESULT).read_text()) | used


def main(cases: Sequence[str]) -> None:
    table = Table(
        "case",
        "network_energy",
        "error / 1e-3",
        "relative",
        "V-score",
        "s of training",
        "s in all",
        "GB",
    )
    for case in cases or [name for name in CASES if not name.startswith("h10")]:
        name, *changes = case.split()
        overrides = [*CASES[name], "recipe=recurrent", *changes]
        summary = run_command(overrides)
        exact, (value, bar) = (
            summary["references"]["fci"],
            map(summary["network_energy"].get, ("value", "error")),
        )
        if exact is None:
            exact = isolated(run_fci, system_of(overrides), thread_count(None)).energies[-1]
        table.add(
            case,
            f"{value:.5f}",
            f"{1e3 * (value - exact):.2f} ± {1e3 * bar:.2f}",
            f"{(exact - value) / exact:.1e} ± {-bar / exact:.0e}",
            f"{summary['v_score']['value']:.1e}",
            f"{summary['train_seconds']:.0f}",
            f"{summary['wall_seconds']:.0f}",
            f"{summary['peak_gb']:.1f}",
        )
