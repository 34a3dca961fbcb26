"""The start of a backflow determinant: the lowest unrestricted Hartree-Fock of several."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from anqs.ansatz.backflow import MeanField
from anqs.core import progress
from anqs.core.bits import unpack
from anqs.core.graphs import spin_pattern
from anqs.errors import require
from anqs.hamiltonian.base import Hamiltonian
from anqs.subspace.probes import probe_strings
from anqs.symmetry.sector import Sector
from anqs.systems.operations import pair_terms
from anqs.systems.partons import parton_orbitals
from anqs.systems.system import System

N_STARTS = 16
# Correlation screens a lattice's interaction, and the full one would make the moments too large.
SCREENING = 0.75
# Two sites have a bond if their hopping is above this share of the strongest of either.
BOND = 0.2

CoulombAndExchange = Callable[[np.ndarray], Any]


def mean_field_of(system: System, sector: Sector, spin_flip: bool = False) -> MeanField:
    progress.begin("Finding the mean field.")
    string = unpack(probe_strings(sector, 1), sector.n_qubits)[0]
    if "magnetisation" in system.conserved:
        exchange = pair_terms(system.hamiltonian, np.arange(sector.n_qubits)[:, None])[0]
        up, down, hoppings = parton_orbitals(
            exchange - np.diag(exchange.diagonal()), int(string.sum())
        )
        return MeanField(up, down, _bonds(hoppings), spin_flip)
    require(
        system.has_electrons and "number" in system.conserved,
        "A backflow determinant needs electrons, or a spin model that keeps its magnetisation. Use "
        "recipe=recurrent or recipe=rbm.",
    )
    nelec = int(string[::2].sum()), int(string[1::2].sum())
    solver = lowest_uhf(*_terms(system), nelec)
    up, down = (c[:, held > 0] for c, held in zip(solver.mo_coeff, solver.mo_occ, strict=True))
    hoppings = _bonds(np.mean(solver.get_hcore() + solver.get_veff(), axis=0))
    return MeanField(up, down, hoppings, spin_flip)


def lowest_uhf(one_body: np.ndarray, get_jk: CoulombAndExchange, nelec: tuple[int, int]) -> Any:
    """PySCF's solver, from the spins that H favours and from changes to the best so far."""
    n_sites, rng, solved = len(one_body), np.random.default_rng(0), partial(_uhf, one_body, get_jk)
    best = solved(nelec, np.array([np.eye(n_sites) * n / n_sites for n in nelec]))
    exchange = np.array([get_jk(np.diag(site)[None])[1][0].diagonal() for site in np.eye(n_sites)])
    fock = one_body + best.get_veff().mean(axis=0)
    for start in range(N_STARTS):
        densities = np.asarray(best.make_rdm1())
        moments = np.diagonal(densities[0] - densities[1]) + 1e-3 * rng.normal(size=n_sites)
        if start == 0:  # Hopping favours opposite spins.
            spins = 1.0 - 2 * spin_pattern(fock**2)
        elif start % 4 == 3:
            # A state of high spin shows which orbitals are open. Half of those are then turned,
            # whole atoms at a time, as exchange keeps an atom's spins parallel.
            room = min(nelec[1], n_sites - nelec[0])
            turned = min(int(np.abs(moments).sum() / 2) + start // 4, room)
            high = nelec[0] + turned, nelec[1] - turned
            densities = np.asarray(solved(high, densities).make_rdm1())
            is_open, spins = np.diagonal(densities[0] - densities[1]) > 0.5, np.zeros(n_sites)
            within = -exchange[is_open][:, is_open]
            spins[is_open] = 1.0 - 2 * spin_pattern(within, min(turned, len(within)))
        else:
            kept = np.where(rng.random(n_sites) < (0.5 if start % 2 else 0.15), -1, 1)
            spins = np.sign(moments) * kept * rng.uniform(0.5, 1, n_sites)
        mean = densities.mean(axis=0)
        polarised = np.diag(spins * np.minimum(mean.diagonal(), 1 - mean.diagonal()))
        found = solved(nelec, np.array([mean + polarised, mean - polarised]))
        best = found if found.e_tot < best.e_tot - 1e-6 else best
    return best


def _uhf(
    one_body: np.ndarray, get_jk: CoulombAndExchange, nelec: tuple[int, int], start: np.ndarray
) -> Any:
    from pyscf import gto, scf

    mole = gto.M(verbose=0)
    mole.nelectron, mole.spin, mole.incore_anyway = sum(nelec), nelec[0] - nelec[1], True
    solver = scf.uhf.UHF(mole).set(chkfile=None, max_cycle=10, conv_tol=1e-7, nelec=nelec)
    solver.get_hcore, solver.get_ovlp = lambda *_: one_body, lambda *_: np.eye(len(one_body))
    solver.get_jk = lambda _, density, *__, **___: get_jk(np.asarray(density))
    # A few damped steps keep the pattern of the start. DIIS would often leave it, or never end.
    solver.energy_nuc, solver.diis, solver.damp = lambda: 0.0, False, 0.5
    solver.run(start)
    if not any(0 < n < len(one_body) for n in nelec):
        return solver  # There is nothing to rotate.
    return solver.newton().set(max_cycle=30).run(solver.mo_coeff, solver.mo_occ)


def _terms(system: System) -> tuple[np.ndarray, CoulombAndExchange]:
    if system.molecule is not None:
        from pyscf import ao2mo, scf

        integrals = system.molecule.integrals
        two_body = ao2mo.restore(8, integrals.two_body, integrals.norb)
        return integrals.one_body, lambda density: scf.hf.dot_eri_dm(two_body, density, hermi=1)
    one_body, repulsion = hubbard_terms(system.hamiltonian)
    repulsion = SCREENING * repulsion

    def get_jk(density: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        potentials = density.diagonal(axis1=-2, axis2=-1) @ repulsion
        return potentials[..., None] * np.eye(len(one_body)), repulsion * density

    return one_body, get_jk


def hubbard_terms(hamiltonian: Hamiltonian) -> np.ndarray:
    """The hoppings and the repulsion between sites."""
    return pair_terms(hamiltonian, np.arange(hamiltonian.n_qubits).reshape(-1, 2))


def _bonds(fock: np.ndarray) -> np.ndarray:
    """The strong elements off the diagonal, scaled so that each row's norm is about 1."""
    hoppings = fock - np.diag(fock.diagonal())
    strongest = np.abs(hoppings).max(axis=1).clip(1e-6 * np.abs(fock).max() + 1e-30)
    hoppings = hoppings * (np.abs(hoppings) > BOND * np.minimum.outer(strongest, strongest))
    norms = np.linalg.norm(hoppings, axis=1).clip(1e-30)
    return hoppings / np.sqrt(np.outer(norms, norms))
