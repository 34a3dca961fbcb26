"""The five lowest states beside PySCF's FCI, and their CPU time beside that of one state."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from pyscf import fci

import anqs
from anqs.chemistry import Molecule
from anqs.chemistry.integrals.determinants import orbital_irreps
from benchmarks.harness import Table, arguments_of, shown, system_of

N_STATES = 5
ROOTS_PER_IRREP = 4
# Weaker lines count as forbidden.
FAINTEST = 1e-5


def exact_spectrum(molecule: Molecule, n: int) -> tuple[np.ndarray, np.ndarray]:
    """The lowest energies, and the oscillator strengths from the first."""
    assert molecule.dipole is not None
    integrals, size = molecule.integrals, (molecule.norb, molecule.nelec)
    orbsym, roots = orbital_irreps(molecule.z2_generators), list[Any]()
    for irrep in range(1 << int(orbsym.max()).bit_length()):
        solver = fci.direct_spin1_symm.FCI().set(
            nroots=ROOTS_PER_IRREP, orbsym=orbsym, wfnsym=irrep, conv_tol=1e-9, verbose=0
        )
        found = solver.kernel(
            integrals.one_body, integrals.two_body, *size, ecore=integrals.constant
        )
        roots += zip(*found, strict=True)
    energies, vectors = zip(*sorted(roots, key=lambda root: root[0])[:n], strict=True)
    densities = [fci.direct_spin1.trans_rdm1(vectors[0], vector, *size) for vector in vectors]
    moments = np.einsum("xpq,kpq->kx", molecule.dipole.integrals, densities)
    return np.array(energies), 2 / 3 * (np.array(energies) - energies[0]) * (moments**2).sum(axis=1)


def _timed(molecule: Molecule, *overrides: str) -> tuple[Any, float]:
    arguments, start = arguments_of(overrides), time.process_time()
    return anqs.solve(molecule, **arguments), time.process_time() - start


def main(cases: Sequence[str]) -> None:
    table = Table(
        "molecule",
        "recipe",
        "states",
        "worst error / mHa",
        "worst f / %",
        "CPU s, one state",
        "CPU s, all",
        "ratio",
    )
    for recipe in ("recipe=refined", "recipe=fast"):  # Load the kernels.
        _timed(system_of(["molecule=lih"]), recipe, "states=2", "trainer.max_steps=3")
    for name in cases or ("h2o", "n2", "c2"):
        molecule, exact = system_of([f"molecule={name}"]), None
        for recipe in ("refined", "fast"):
            one = _timed(molecule, f"recipe={recipe}")[1]
            result, seconds = _timed(molecule, f"recipe={recipe}", f"states={N_STATES}")
            states = result.summary["states"]
            energies, strengths = exact = exact or exact_spectrum(molecule, len(states))
            errors = np.abs([state["energy"] for state in states] - energies)
            found = np.array([state["oscillator_strength"] or 0 for state in states])
            misses = (
                np.abs(found - strengths)[strengths > FAINTEST] / strengths[strengths > FAINTEST]
            )
            table.add(
                name,
                recipe,
                len(states),
                shown(errors.max(), ".4f", 1e3),
                shown(max(misses, default=None), ".3f", 100),
                f"{one:.1f}",
                f"{seconds:.1f}",
                f"{seconds / one:.1f}",
            )
