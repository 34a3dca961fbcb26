"""Pairs of calculations, one with PySCF's solver and one with anqs's."""

from functools import cache

import numpy as np
from pyscf import gto, scf
from scipy.linalg import expm

import anqs

WATER = "O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692"
LIH = "Li 0 0 0; H 0 0 1.6"
BRIEF = anqs.Recipe(convergence=anqs.Convergence(min_explore_steps=30, anneal_ratio=(2, 8)))


@cache
def mean_field(atoms, basis="6-31g", **options):
    return scf.RHF(gto.M(atom=atoms, basis=basis, verbose=0, **options)).run()


def solver(mol=None):
    return anqs.FCISolver(mol, recipe=BRIEF)


def turned(orbitals):
    """A start that is a few macro iterations from `orbitals`."""
    turn = np.zeros((orbitals.shape[1],) * 2)
    turn[1, -1] = 0.03
    return orbitals @ expm(turn - turn.T)


def both(method, field, *space, **attributes):
    theirs, ours = method(field, *space), method(field, *space)
    ours.fcisolver = solver(field.mol)
    for each in (theirs, ours):
        each.fcisolver.set(**attributes)
    return theirs, ours
