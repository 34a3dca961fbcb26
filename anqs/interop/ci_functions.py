"""What a PySCF solver computes from CI vectors, by the way that suits their size."""

from collections.abc import Callable
from inspect import signature
from numbers import Real
from typing import Any, NoReturn

import numpy as np
from pyscf.fci import addons, direct_spin1, spin_op

from anqs.chemistry.states.density import densities, one_particle, two_particle
from anqs.errors import InputError, require
from anqs.hamiltonian.molecular import pyscf_signs, to_occupations
from anqs.interop.ci_space import CISpace
from anqs.interop.ci_vectors import CIVector, SparseVector, ci_vector
from anqs.interop.targets import space_of
from anqs.runs.result import Result
from anqs.subspace.deflation import SparseState

# PySCF's routines are the faster for an array that is smaller, or that has more of it filled.
SMALL, FILLED = 10_000, 0.02
# What PySCF calls the states in its functions, a bra first; and the options that change a result.
_STATES, _OPTIONS = ("cibra", "ciket", "fcivec", "ci", "state"), ("reorder", "tol", "return_strs")
Pair = tuple[np.ndarray, np.ndarray]


def _on_whole_space(name: str) -> Callable[..., Any]:
    """PySCF's own method, if memory allows."""
    theirs = getattr(direct_spin1.FCISolver, name)

    def method(self: "CIFunctions", *args: Any, **kwargs: Any) -> Any:
        given = dict(zip(signature(theirs).parameters, (self, *args), strict=False)) | kwargs
        space = space_of(self, given["norb"], given["nelec"])
        if not space.fits(self.memory_limit) and not any(
            isinstance(arg, np.ndarray) and arg.size == space.size for arg in args
        ):
            raise space.refusal(f"fcisolver.{name}")
        return theirs(self, *args, **kwargs)

    return method


def _by_size(whole: Callable[..., Any], sparse: Callable[..., Any]) -> Callable[..., Any]:
    """A method with the arguments of PySCF's `whole`. States on few determinants go to `sparse`."""

    def method(self: "CIFunctions", *args: Any, **kwargs: Any) -> Any:
        given = dict(zip(signature(whole).parameters, args, strict=False)) | kwargs
        options = {name: given[name] for name in _OPTIONS if name in given}
        states = [given[name] for name in _STATES if name in given]
        space, states = self._read(given.get("norb"), given.get("nelec"), *states)
        if isinstance(states[0], SparseState):
            return sparse(*states, space.norb, **options)
        return whole(*states, space.norb, space.nelec, **options)

    return method


def _rdm1s(bra: SparseState, ket: SparseState, norb: int) -> Pair:
    return one_particle(bra, ket, norb, 0), one_particle(bra, ket, norb, 1)


def _rdm1(bra: SparseState, ket: SparseState, norb: int) -> np.ndarray:
    return np.add(*_rdm1s(bra, ket, norb))


def _rdm12s(bra: SparseState, ket: SparseState, norb: int, reorder: bool = True) -> tuple[Any, Any]:
    alpha, beta = _rdm1s(bra, ket, norb)
    aa, ab, bb = (two_particle(bra, ket, norb, *spins) for spins in ((0, 0), (0, 1), (1, 1)))
    aa, bb = _ordered(alpha, aa, reorder), _ordered(beta, bb, reorder)
    return (alpha, beta), (aa, ab, ab.transpose(2, 3, 0, 1), bb)


def _rdm12(bra: SparseState, ket: SparseState, norb: int, reorder: bool = True) -> Pair:
    one, two = _rdm12s(bra, ket, norb, reorder)
    return np.add(*one), np.sum(two, axis=0)


def _own_rdm12s(ket: SparseState, norb: int, reorder: bool = True) -> tuple[Any, Any]:
    one, (aa, ab, _, bb) = _rdm12s(ket, ket, norb, reorder)
    return one, (aa, ab, bb)


def _own_rdm12(ket: SparseState, norb: int, reorder: bool = True) -> Pair:
    found = densities(ket.bits, ket.psi, norb, two_particle=True)
    one = found.one_particle.sum(axis=0)
    return one, _ordered(one, found.two_particle, reorder)


def _spin_square(ket: SparseState, norb: int) -> tuple[float, float]:
    """<S^2> and the multiplicity."""
    value = densities(ket.bits, ket.psi, norb).spin_square
    return value, 2 * (value + 0.25) ** 0.5


def _large_ci(ket: SparseState, norb: int, tol: float = 0.1, return_strs: bool = True) -> list[Any]:
    large = np.flatnonzero(np.abs(ket.psi) > tol).tolist() or [np.abs(ket.psi).argmax()]
    strings = to_occupations(ket.bits[large], norb)
    values = ket.psi[large] * pyscf_signs(strings)
    order = np.lexsort(strings[:, ::-1].reshape(len(strings), -1).T)
    written = _binary if return_strs else np.flatnonzero
    return [(values[at], *map(written, strings[at])) for at in order]


def _ordered(one: np.ndarray, two: np.ndarray, reorder: bool) -> np.ndarray:
    """`two`, or without `reorder` PySCF's <p+ q r+ s>."""
    return two if reorder else two + np.einsum("sp,qr->pqrs", one, np.eye(len(one)))


def _binary(string: np.ndarray) -> str:
    return bin(sum(1 << orbital for orbital in np.flatnonzero(string).tolist()))


class CIFunctions(direct_spin1.FCISolver):
    """A state is an array or a `Result`. The conventions are those of PySCF's `direct_spin1`.

    PySCF's state averages replace most of these methods with ones that take lists.
    """

    max_memory: Any

    def __init__(self, mol: Any = None) -> None:
        super().__init__(mol if hasattr(mol, "stdout") else None)
        self.mol = mol
        self._offered_memory, self.max_memory = self.max_memory, None

    @property
    def memory_limit(self) -> float:
        """In MB: `max_memory` if it is set, and else what CASCI or CASSCF last offered."""
        if self.max_memory is None:
            return self._offered_memory
        require(isinstance(self.max_memory, Real), "fcisolver.max_memory is a number of MB.")
        return self.max_memory

    contract_1e = _on_whole_space("contract_1e")
    contract_2e = _on_whole_space("contract_2e")
    contract_ss = _on_whole_space("contract_ss")
    energy = _on_whole_space("energy")
    gen_linkstr = _on_whole_space("gen_linkstr")
    get_init_guess = _on_whole_space("get_init_guess")
    make_hdiag = _on_whole_space("make_hdiag")
    make_rdm123 = _on_whole_space("make_rdm123")
    make_rdm123s = _on_whole_space("make_rdm123s")
    make_rdm1234 = _on_whole_space("make_rdm1234")
    make_rdm1234s = _on_whole_space("make_rdm1234s")
    pspace = _on_whole_space("pspace")

    make_rdm1s = _by_size(direct_spin1.make_rdm1s, lambda ket, norb: _rdm1s(ket, ket, norb))
    make_rdm1 = _by_size(direct_spin1.make_rdm1, lambda ket, norb: _rdm1(ket, ket, norb))
    make_rdm12 = _by_size(direct_spin1.make_rdm12, _own_rdm12)
    make_rdm12s = _by_size(direct_spin1.make_rdm12s, _own_rdm12s)
    trans_rdm1s = _by_size(direct_spin1.trans_rdm1s, _rdm1s)
    trans_rdm1 = _by_size(direct_spin1.trans_rdm1, _rdm1)
    trans_rdm12s = _by_size(direct_spin1.trans_rdm12s, _rdm12s)
    trans_rdm12 = _by_size(direct_spin1.trans_rdm12, _rdm12)
    spin_square = _by_size(spin_op.spin_square0, _spin_square)
    large_ci = _by_size(addons.large_ci, _large_ci)

    def make_rdm2(self, state: Any, *args: Any, **kwargs: Any) -> np.ndarray:
        return self.make_rdm12(state, *args, **kwargs)[1]

    def transform_ci_for_orbital_rotation(self, fcivec: Any, norb: int, nelec: Any, u: Any) -> Any:
        """An array is turned exactly. Where that does not fit, a network is trained instead."""
        space, origin = space_of(self, norb, nelec), getattr(fcivec, "origin", None)
        origin = origin.turned(u) if origin is not None and np.ndim(u) == 2 else None
        # PySCF forms the overlaps of all strings of one spin with each other.
        squared = CISpace(norb, (space.nelec[np.argmax(space.shape)],) * 2)
        fits = 8 * squared.size <= 1e6 * self.memory_limit
        if fits and not isinstance(fcivec, SparseVector):
            table = super().transform_ci_for_orbital_rotation(_table(fcivec, space), norb, nelec, u)
            return table if origin is None else ci_vector(table, origin)
        if origin is None:
            raise squared.refusal("fcisolver.transform_ci_for_orbital_rotation")
        if isinstance(fcivec, CIVector):
            return ci_vector(space.table(_sparse(origin.state, space)), origin)
        return SparseVector(space, origin)

    def to_gpu(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError(
            "to_gpu() does not apply to anqs.FCISolver. To train on a GPU, give it "
            "trainer={'accelerator': 'gpu'}."
        )

    def _read(self, norb: Any, nelec: Any, *states: Any) -> tuple[CISpace, list[Any]]:
        """The states, either all as arrays or all on their own determinants."""
        own = _own_space(states[0])
        if norb is None or nelec is None:
            require(own is not None, "Give norb and nelec with a CI vector that is a plain array.")
        space = own or space_of(self, norb, nelec)
        if any(isinstance(state, SparseVector) for state in states):
            space.refuse_hopeless_callers()
        if not any(map(_is_sparse, states)):
            tables = [_table(state, space) for state in states]
            if space.size < SMALL or any(
                not 0 < np.count_nonzero(table) < FILLED * space.size for table in tables
            ):
                return space, tables
        return space, [_sparse(state, space) for state in states]


def _is_sparse(state: Any) -> bool:
    return isinstance(state, Result) and not isinstance(state, np.ndarray)


def _own_space(state: Any) -> CISpace | None:
    if getattr(state, "origin", None) is not None:
        return state.origin.roots.targets.space
    molecule = state.problem.system.molecule if _is_sparse(state) else None
    return molecule and CISpace(molecule.norb, molecule.nelec)


def _table(state: Any, space: CISpace) -> np.ndarray:
    if isinstance(state, list | tuple):
        require(
            len(state) == 1,
            f"This takes one CI vector, not {len(state)}. Give one root, as in "
            "mc.make_rdm1(ci=mc.ci[0]), or use state_average_.",
        )
        state = state[0]
    require(state is not None, "There is no CI vector yet. Run the calculation first.")
    table = np.asarray(state)
    require(
        table.size == space.size and table.dtype.kind in "fi",
        f"A CI vector of {space.nelec} electrons in {space.norb} orbitals is a real array of "
        f"shape {space.shape}, not {table.dtype} of shape {table.shape}.",
    )
    return np.ascontiguousarray(table, float).reshape(space.shape)


def _sparse(state: Any, space: CISpace) -> SparseState:
    if not _is_sparse(state):
        return space.sparse(_table(state, space))
    require(_own_space(state) == space, "These states are not of the same active space.")
    return SparseState(state.bits, state.psi.real / np.linalg.norm(state.psi.real))
