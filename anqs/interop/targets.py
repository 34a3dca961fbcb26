"""Which states PySCF asks for, read from the attributes that it sets on a solver."""

import warnings
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from pyscf import symm
from pyscf.fci import cistring, direct_spin1, direct_spin1_symm
from scipy.linalg import polar

from anqs.chemistry import Molecule, from_integrals
from anqs.chemistry.options import checked_electrons, split_electrons
from anqs.errors import AnqsWarning, InputError, require, require_integer, require_number
from anqs.hamiltonian.integrals import Integrals, pair_index
from anqs.interop.ci_space import CISpace
from anqs.runs.result import Result

# The last digit of PySCF's label is the abelian subgroup's; these are of the cos(m phi) orbitals.
_COSINES = (0, 2, 5, 7)


@dataclass(frozen=True, kw_only=True)
class Targets:
    """The lowest `nroots` states with these quantum numbers; None leaves one free.

    Attributes:
        orbsym, irrep: PySCF's labels, of the orbitals and of the states.
        lz: |Lz| about the axis of a linear molecule.
    """

    space: CISpace
    nroots: int = 1
    total_spin: float | None = None
    orbsym: tuple[int, ...] = ()
    irrep: int | None = None
    lz: int | None = None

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

    def has_lz(self, state: Result, integrals: Integrals) -> bool:
        """Whether the state has the target's |Lz|, as far as the orbitals let one tell."""
        if self.lz is None:
            return True
        square = lz_square(integrals, self.orbsym, state.rdm1(), state.rdm2())
        return square is None or abs(square - self.lz**2) <= 1


def space_of(solver: Any, norb: int, nelec: Any) -> CISpace:
    require_integer("norb", norb, 1)
    if solver.spin is not None:
        require_integer("fcisolver.spin (2 Sz)", solver.spin, -norb)
        more, fewer = split_electrons(int(np.sum(nelec)), abs(solver.spin), norb)
        nelec = (more, fewer) if solver.spin >= 0 else (fewer, more)
    return CISpace(int(norb), checked_electrons(nelec, norb))


def targets_of(
    solver: Any,
    space: CISpace,
    integrals: Integrals,
    ci0: Any,
    before: Targets | None,
    overrides: dict[str, Any],
) -> Targets:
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
    groupname = getattr(solver.mol, "groupname", "")
    is_linear = hasattr(orbsym, "degen_mapping") or groupname in ("Dooh", "Coov")
    guess = ci0[0] if isinstance(ci0, list | tuple) and ci0 else ci0
    if not labels:
        irrep = None
        if wfnsym is not None:
            message = f"wfnsym={wfnsym} is ignored: the molecule was built without symmetry=True."
            warnings.warn(message, AnqsWarning, stacklevel=3)
    elif wfnsym is not None:
        irrep = _label(solver.mol, wfnsym)
    elif before is not None and (before.orbsym, before.nroots) == (labels, nroots):
        irrep = before.irrep
    elif isinstance(guess, np.ndarray) and guess.size and guess.size % space.size == 0:
        table = np.asarray(guess.real, float).reshape(-1, *space.shape)[0]
        irrep = _irrep_of(table, space, labels, integrals if is_linear else None)
    elif nroots > 1:  # As PySCF, take that of the first determinant.
        irrep = int(direct_spin1_symm.guess_wfnsym(solver, space.norb, space.nelec, None, orbsym))
    else:
        irrep = None
    return Targets(
        space=space,
        nroots=int(nroots),
        total_spin=_total_spin(solver, space),
        orbsym=labels,
        irrep=irrep,
        lz=projection(irrep) if is_linear and irrep is not None else None,
    )


def _label(mol: Any, wfnsym: Any) -> int:
    if not isinstance(wfnsym, str):
        require_integer("fcisolver.wfnsym, if it is no name,", wfnsym, 0)
        return int(wfnsym)
    require(hasattr(mol, "groupname"), "To give wfnsym by name, use anqs.FCISolver(mol).")
    try:
        return int(symm.irrep_name2id(mol.groupname, wfnsym))
    except (LookupError, RuntimeError, ValueError) as error:
        raise InputError(f"wfnsym={wfnsym!r} is no irrep of {mol.groupname}.") from error


def _irrep_of(
    table: np.ndarray, space: CISpace, orbsym: tuple[int, ...], linear: Integrals | None
) -> int:
    """PySCF's label of a CI vector. With the integrals of a `linear` molecule it includes |Lz|."""
    irrep, leading = 0, np.unravel_index(np.abs(table).argmax(), table.shape)
    for count, address in zip(space.nelec, leading, strict=True):
        for orbital in cistring.gen_occslst(range(space.norb), count)[address]:
            irrep ^= orbsym[orbital] % 10
    if linear is None or not table.any():
        return irrep
    densities = direct_spin1.make_rdm12(table / np.linalg.norm(table), space.norb, space.nelec)
    square = lz_square(linear, orbsym, *densities) or 0
    # An even mixture of two values of |Lz|, as in one real determinant, counts as the lower.
    return min(range(irrep, 100, 10), key=lambda label: abs(projection(label) ** 2 - 0.99 * square))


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


def projection(irrep: int) -> int:
    """|Lz| of an irrep of Dooh or Coov, from PySCF's label."""
    return 2 * (irrep // 10) + (irrep % 10 in (2, 3, 6, 7))


def lz_square(
    integrals: Integrals, orbsym: tuple[int, ...], rdm1: np.ndarray, rdm2: np.ndarray
) -> float | None:
    """<Lz^2>, or None if an orbital lacks its partner.

    Lz turns cos(m phi) orbitals into their sin(m phi) partners. Who those are, and with which
    signs, is read from the integrals: exchange is strongest between electrons that circle the same
    way, so the polar factor of its leading eigenvector is that rotation.
    """
    labels, m = np.array(orbsym), np.array([*map(projection, orbsym)])
    if sorted(labels[m > 0]) != sorted(labels[m > 0] ^ 1):
        return None
    is_cosine = (m > 0) & np.isin(labels % 10, _COSINES)
    x, y = np.nonzero(is_cosine[:, None] & (labels[:, None] ^ 1 == labels))
    pair, two_body = pair_index(len(labels)), integrals.two_body
    xx, yy, xy = pair[np.ix_(x, x)], pair[np.ix_(y, y)], pair[np.ix_(x, y)]
    rotation = np.zeros((len(labels),) * 2)
    rotation[x, y] = np.linalg.eigh(two_body[xx, yy] - two_body[xy, xy.T])[1][:, -1:].ravel()
    for label in set(labels[is_cosine]):
        block = np.ix_(labels == label, labels == label ^ 1)
        rotation[block] = projection(label) * polar(rotation[block])[0]
    rotation = rotation - rotation.T  # Lz is i times this one-electron operator.
    two_electron = np.einsum("pq,pqrs,rs->", rotation, rdm2, rotation)
    return float(-np.sum(rotation @ rotation * rdm1) - two_electron)
