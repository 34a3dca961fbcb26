"""Which states PySCF asks for, read from the attributes that it sets on a solver."""

import warnings
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from anqs.chemistry import Molecule, from_integrals
from anqs.chemistry.options import checked_electrons, split_electrons
from anqs.errors import AnqsWarning, InputError, require, require_integer, require_number
from anqs.interop.angular_momentum import projection
from anqs.interop.ci_space import CISpace


@dataclass(frozen=True, kw_only=True)
class Wanted:
    """The lowest `nroots` states with these quantum numbers; None leaves one free.

    Attributes:
        orbsym, irrep: PySCF's labels, of the orbitals and of the states.
        lz: |Lz| about the axis of a linear molecule.
        partners: for each orbital of a linear molecule, the one that is degenerate with it.
    """

    space: CISpace
    nroots: int = 1
    total_spin: float | None = None
    orbsym: tuple[int, ...] = ()
    irrep: int | None = None
    lz: int | None = None
    partners: np.ndarray | None = field(default=None, compare=False)

    def molecule(self, h1e: Any, eri: Any, ecore: float) -> Molecule:
        # PySCF's labels for linear molecules end in that of the abelian subgroup.
        return from_integrals(
            h1e,
            eri,
            self.space.nelec,
            constant=ecore,
            references="none",
            orbsym=None if self.irrep is None else [label % 10 + 1 for label in self.orbsym],
            irrep=None if self.irrep is None else self.irrep % 10 + 1,
        )


def space_of(solver: Any, norb: int, nelec: Any) -> CISpace:
    require_integer("norb", norb, 1)
    if solver.spin is not None:
        require_integer("fcisolver.spin (2S)", solver.spin, -norb)
        more, fewer = split_electrons(int(np.sum(nelec)), abs(solver.spin), norb)
        nelec = (more, fewer) if solver.spin >= 0 else (fewer, more)
    return CISpace(int(norb), checked_electrons(nelec, norb))


def wanted_of(
    solver: Any, space: CISpace, ci0: Any, before: Wanted | None, overrides: dict[str, Any]
) -> Wanted:
    """`before` is the request that this one continues, and `overrides` come before attributes."""
    nroots, orbsym, wfnsym = (
        getattr(solver, name) if overrides.get(name) is None else overrides[name]
        for name in ("nroots", "orbsym", "wfnsym")
    )
    require_integer("fcisolver.nroots", nroots, 1)
    labels = () if orbsym is None else tuple(int(label) for label in orbsym)
    require(
        len(labels) in (0, space.norb),
        f"fcisolver.orbsym has {len(labels)} labels for {space.norb} orbitals.",
    )
    if not labels:
        irrep = None
        if wfnsym is not None:
            message = f"wfnsym={wfnsym} is ignored: the molecule was built without symmetry=True."
            warnings.warn(message, AnqsWarning, stacklevel=3)
    elif wfnsym is not None:
        irrep = _label(solver.mol, wfnsym)
    elif before is not None and (before.orbsym, before.nroots) == (labels, nroots):
        irrep = before.irrep
    else:
        irrep = _implied_irrep(solver, space, ci0, orbsym, nroots)
    partners = getattr(orbsym, "degen_mapping", None)
    is_linear = partners is not None or getattr(solver.mol, "groupname", "") in ("Dooh", "Coov")
    return Wanted(
        space=space,
        nroots=int(nroots),
        total_spin=_total_spin(solver, space),
        orbsym=labels,
        irrep=irrep,
        lz=projection(irrep) if is_linear and irrep is not None else None,
        partners=partners,
    )


def _label(mol: Any, wfnsym: Any) -> int:
    if not isinstance(wfnsym, str):
        require_integer("fcisolver.wfnsym, if it is no name,", wfnsym, 0)
        return int(wfnsym)
    from pyscf import symm

    require(hasattr(mol, "groupname"), "To give wfnsym by name, use anqs.FCISolver(mol).")
    try:
        return int(symm.irrep_name2id(mol.groupname, wfnsym))
    except (LookupError, RuntimeError, ValueError) as error:
        raise InputError(f"wfnsym={wfnsym!r} is no irrep of {mol.groupname}.") from error


def _implied_irrep(solver: Any, space: CISpace, ci0: Any, orbsym: Any, nroots: int) -> int | None:
    """PySCF's choice without `wfnsym`: that of `ci0`, or else of the first determinant.

    A single root that `ci0` says nothing of is instead the lowest of any irrep.
    """
    from pyscf.fci import direct_spin1_symm

    guess = ci0[0] if isinstance(ci0, list | tuple) and ci0 else ci0
    if isinstance(guess, np.ndarray) and guess.size and guess.size % space.size == 0:
        guess = np.asarray(guess).reshape(-1, *space.shape)[0]
    elif nroots > 1:
        guess = None
    else:
        return None
    try:
        found = direct_spin1_symm.guess_wfnsym(solver, space.norb, space.nelec, guess, orbsym)
    except (AssertionError, RuntimeError, ValueError) as error:
        if nroots == 1:
            return None
        raise InputError(f"The irrep is not clear ({error}). Set fcisolver.wfnsym.") from error
    return int(found)


def _total_spin(solver: Any, space: CISpace) -> float | None:
    """The S that `fix_spin_` has asked for."""
    if not getattr(solver, "ss_penalty", 0):
        return None
    require_number("The shift of fix_spin_", float(solver.ss_penalty), 0)
    electrons, least = sum(space.nelec), abs(space.nelec[0] - space.nelec[1])
    spins = np.arange(least, min(electrons, 2 * space.norb - electrons) + 1, 2) / 2
    if solver.ss_value is None:
        return float(spins[0])
    require(
        isinstance(solver.ss_value, Real),
        f"The ss of fix_spin_ must be a number, not {solver.ss_value!r}.",
    )
    matching = spins[abs(spins * (spins + 1) - solver.ss_value) < 0.1]
    require(
        len(matching),
        f"The ss of fix_spin_ is S(S+1). With {space.nelec} electrons in {space.norb} orbitals it "
        f"can be {', '.join(f'{s * (s + 1):g}' for s in spins)}, not {solver.ss_value:g}. "
        "fcisolver.spin sets 2 Sz.",
    )
    return float(matching[0])
