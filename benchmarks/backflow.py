"""`recipe=backflow` with its defaults, each system by the real command in a process of its own.

A case is a name from CASES, and may be followed by overrides: "hubbard4_8+8 seed=1". Or a rival
follows: "h36 uccsd_t", "hubbard6 dmrg BOND_DIMENSION" or "hubbard6 netket SECONDS". FE2S2_FCIDUMP
names the file of Li and Chan; RIVAL_PYTHON is as for `beside_rivals`.
"""

import json
import os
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
from benchmarks.harness import Table, shown, system_of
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
    **{f"j1j2_{n}": ["molecule=j1j2", f"molecule.shape=[{n},{n}]"] for n in (4, 6)},
    "square6": ["molecule=heisenberg", "molecule.shape=[6,6]", "molecule.periodic=false"],
    "triangular6": ["molecule=heisenberg", "molecule.shape=[6,6]", "molecule.lattice=triangular"],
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


def dmrg(system: System, bond_dimension: str, sweeps: str = "12") -> tuple[float, float]:
    constant, one_body, two_body, nelec = _integrals(system)
    with tempfile.TemporaryDirectory() as directory:
        path = f"{directory}/system.fcidump"
        fcidump.from_integrals(path, one_body, two_body, len(one_body), nelec, constant, tol=1e-10)
        arguments = "--fcidump", path, "--bond-dimension", bond_dimension, "--sweeps", sweeps
        return run_script("dmrg.py", [*arguments, "--integral-cutoff", "1e-7"])["energy"], 0.0


def netket(system: System, seconds: str, *more: str) -> tuple[float, float]:
    """`more` are options of the script, such as --hidden=0."""
    given = system.description
    lattice = f"--side={given['shape'][0]}", f"--electrons={given['n_up']}", f"--u={given['u']}"
    found = run_script("netket_hubbard.py", [*lattice, f"--seconds={seconds}", *more])
    return found["energy"], found["error_bar"]


RIVALS: dict[str, Any] = {"uccsd_t": lambda s: (uccsd_t(s), 0.0), "dmrg": dmrg, "netket": netket}


def main(cases: Sequence[str]) -> None:
    figures = "energy", "error / 1e-3", "relative", "s", "CPU s", "V-score", "<S^2>", "GB"
    table = Table("case", *figures, "steps", "projection")
    for case in cases or CASES:
        name, *changes = case.split()
        rival = changes[0] if changes and changes[0] in RIVALS else None
        if rival:
            system, start = System.of(system_of(CASES[name])), perf_counter()
            energy, bar = RIVALS[rival](system, *changes[1:])
            cells = _cells(energy, EXACT.get(name, system.references.fci), bar)
            table.add(case, *cells, f"{perf_counter() - start:.0f}")
            continue
        summary = run_command([*CASES[name], "recipe=backflow", *changes])
        value, bar = map(summary["network_energy"].get, ("value", "error"))
        table.add(
            case,
            *_cells(value, EXACT.get(name, summary["references"]["fci"]), bar),
            *(f"{summary[key]:.0f}" for key in ("wall_seconds", "whole_cpu_seconds")),
            f"{summary['v_score']['value']:.1e}",
            shown(summary.get("spin_square"), ".3f"),
            f"{summary['peak_gb']:.1f}",
            summary["steps"],
            {k: v for k, v in (summary["projection"] or {}).items() if k != "permutations"},
        )


def _cells(energy: float | None, exact: float | None, bar: float = 0) -> list[str]:
    if energy is None:
        return ["did not converge", "", ""]
    error = "" if exact is None else f"{1e3 * (energy - exact):.2f}"
    relative = "" if exact is None else f"{(exact - energy) / exact:.1e}"
    return [f"{energy:.5f}", error + f" ± {1e3 * bar:.2f}" * bool(bar), relative]
