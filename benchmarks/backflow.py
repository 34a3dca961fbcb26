"""`recipe=backflow` with its defaults, each system by the real command in a process of its own.

A case is a name from CASES, and may be followed by overrides: "hubbard4_8+8 seed=1". The word
"rivals" among them also runs UCCSD(T), and block2 for as long as anqs took. FE2S2_FCIDUMP names the
file of Li and Chan; RIVAL_PYTHON is as for `beside_rivals`.
"""

import json
import os
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
from pyscf import ao2mo, cc, scf
from pyscf.tools import fcidump

from anqs.systems.mean_field import hubbard_terms, lowest_uhf
from anqs.systems.system import System
from benchmarks.beside_rivals import run_script
from benchmarks.harness import Table, system_of
from benchmarks.spread import run_command

CLUSTERS = json.loads(Path(__file__).with_name("hydrogen_clusters.json").read_bytes())["systems"]
_LOCAL = ["molecule.orbitals=local", "molecule.references=none"]


def torus(rows: int, columns: int, each_spin: int, u: float = 4) -> list[str]:
    lattice = f"shape=[{rows},{columns}]", "periodic=true", f"u={u}"
    options = *lattice, f"n_up={each_spin}", f"n_down={each_spin}"
    return ["molecule=hubbard", *(f"molecule.{option}" for option in options)]


def _cluster(atoms: str) -> list[str]:
    return ["molecule=inline", f"molecule.atoms='{atoms}'", "molecule.basis=sto-6g", *_LOCAL]


CASES = {
    "hubbard4_5+5": torus(4, 4, 5),
    "hubbard4_8+8": torus(4, 4, 8),
    "hubbard4_7+7": torus(4, 4, 7, u=8),
    "hubbard6": torus(6, 6, 18),
    "hubbard8": torus(8, 8, 32),
    "hubbard4x8": torus(4, 8, 14, u=8),
    **{name.lower(): _cluster(cluster["atoms"]) for name, cluster in CLUSTERS.items()},
    "h36": ["molecule=h_grid", "molecule.shape=[6,6]", *_LOCAL],
    "h64": ["molecule=h_grid", "molecule.shape=[4,4,4]", *_LOCAL],
    "n2_stretched": ["molecule=n2_stretched", "molecule.orbitals=local"],
    "fe2s2": ["molecule=fcidump", f"molecule.path='{os.getenv('FE2S2_FCIDUMP')}'", *_LOCAL],
}
# Those that the systems do not carry: FCI, and the DMRG of Li and Chan.
EXACT = {name.lower(): cluster["fci"] for name, cluster in CLUSTERS.items()}
EXACT["fe2s2"] = -116.6056091


def _integrals(system: System) -> tuple[float, np.ndarray, np.ndarray, tuple[int, int]]:
    if (molecule := system.molecule) is not None:
        own = molecule.integrals
        return own.constant, own.one_body, ao2mo.restore(8, own.two_body, own.norb), molecule.nelec
    one_body, repulsion = hubbard_terms(system.hamiltonian)
    two_body, sites = np.zeros((len(one_body),) * 4), np.arange(len(one_body))
    two_body[sites[:, None], sites[:, None], sites, sites] = repulsion
    nelec = system.description["n_up"], system.description["n_down"]
    return 0.0, one_body, ao2mo.restore(8, two_body, len(one_body)), nelec


def uccsd_t(system: System) -> float | None:
    """From the lowest unrestricted Hartree-Fock found. None if it does not converge."""
    constant, one_body, two_body, nelec = _integrals(system)
    solver = lowest_uhf(one_body, lambda d: scf.hf.dot_eri_dm(two_body, d, hermi=1), nelec)
    solver._eri = two_body
    coupled = cc.UCCSD(solver).run(max_cycle=200)
    return constant + coupled.e_tot + coupled.ccsd_t() if coupled.converged else None


def dmrg_within(system: System, seconds: float) -> tuple[int, dict[str, Any]] | None:
    """The greatest of the doubled bond dimensions whose run takes no longer, and its result."""
    constant, one_body, two_body, nelec = _integrals(system)
    best, dimension = None, 50
    with tempfile.TemporaryDirectory() as directory:
        path = f"{directory}/system.fcidump"
        fcidump.from_integrals(path, one_body, two_body, len(one_body), nelec, constant, tol=1e-10)
        while best is None or 2 * best[1]["seconds"] < seconds:
            arguments = "--fcidump", path, "--bond-dimension", str(dimension), "--sweeps", "12"
            try:
                best = dimension, run_script("dmrg.py", arguments, seconds)
            except subprocess.TimeoutExpired:
                break
            dimension *= 2
    return best


def main(cases: Sequence[str]) -> None:
    table = Table(
        "case", "solver", "energy", "error / 1e-3", "relative", "V-score", "<S^2>", "s", "GB"
    )
    for case in cases or CASES:
        name, *changes = case.split()
        overrides = [*CASES[name], *(change for change in changes if change != "rivals")]
        summary = run_command([*overrides, "recipe=backflow"])
        exact, seconds = EXACT.get(name, summary["references"]["fci"]), summary["wall_seconds"]
        value, bar = map(summary["network_energy"].get, ("value", "error"))
        more = f"{summary['v_score']['value']:.1e}", f"{summary['spin_square']:.3f}"
        cells = _cells(value, exact, bar)
        table.add(case, "anqs", *cells, *more, f"{seconds:.0f}", f"{summary['peak_gb']:.1f}")
        if "rivals" not in changes:
            continue
        system, start = System.of(system_of(overrides)), perf_counter()
        cells = _cells(uccsd_t(system), exact)
        table.add(name, "UCCSD(T)", *cells, "", "", f"{perf_counter() - start:.0f}", "")
        if dmrg := dmrg_within(system, seconds):
            cells, taken = _cells(dmrg[1]["energy"], exact), f"{dmrg[1]['seconds']:.0f}"
            table.add(name, f"block2, bond dimension {dmrg[0]}", *cells, "", "", taken, "")


def _cells(energy: float | None, exact: float | None, bar: float = 0) -> list[str]:
    if energy is None:
        return ["did not converge", "", ""]
    error = "" if exact is None else f"{1e3 * (energy - exact):.2f}"
    relative = "" if exact is None else f"{(exact - energy) / exact:.1e}"
    return [f"{energy:.5f}", error + f" ± {1e3 * bar:.2f}" * bool(bar), relative]
