"""What a PySCF solver computes from CI vectors, by the way that suits their size."""

from collections.abc import Callable
from numbers import Real
from typing import Any, NoReturn

import numpy as np
from pyscf.fci import direct_spin1, spin_op

from anqs.chemistry.states.density import densities, one_particle, two_particle
from anqs.errors import InputError, require
from anqs.hamiltonian.convention import pyscf_signs, to_occupations
from anqs.interop.ci_space import CISpace
from anqs.interop.ci_vectors import CIVector, SparseVector, ci_vector
from anqs.interop.targets import space_of
from anqs.runs.result import Result
from anqs.subspace.deflation import SparseState

# PySCF's routines are the faster for an array that is smaller, or that has more of it filled.
SMALL, FILLED = 10_000, 0.02
Pair = tuple[np.ndarray, np.ndarray]


def _on_whole_space(name: str, position: int) -> Callable[..., Any]:
    """PySCF's own method, if memory allows. `position` is that of `norb` among its arguments."""

    def method(self: "CIFunctions", *args: Any, **kwargs: Any) -> Any:
        given = dict(zip(("norb", "nelec"), args[position:], strict=False)) | kwargs
        space = space_of(self, given["norb"], given["nelec"])
        if not space.fits(self.memory_limit) and not any(
            isinstance(arg, np.ndarray) and arg.size == space.size for arg in args
        ):
            raise space.refusal(f"fcisolver.{name}")
        return getattr(direct_spin1.FCISolver, name)(self, *args, **kwargs)

    return method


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

    contract_1e = _on_whole_space("contract_1e", 2)
    contract_2e = _on_whole_space("contract_2e", 2)
    contract_ss = _on_whole_space("contract_ss", 1)
    energy = _on_whole_space("energy", 3)
    gen_linkstr = _on_whole_space("gen_linkstr", 0)
    get_init_guess = _on_whole_space("get_init_guess", 0)
    make_hdiag = _on_whole_space("make_hdiag", 2)
    make_rdm123 = _on_whole_space("make_rdm123", 1)
    make_rdm123s = _on_whole_space("make_rdm123s", 1)
    make_rdm1234 = _on_whole_space("make_rdm1234", 1)
    make_rdm1234s = _on_whole_space("make_rdm1234s", 1)
    pspace = _on_whole_space("pspace", 2)

    def make_rdm1s(
        self, state: Any, norb: Any = None, nelec: Any = None, *_: Any, **__: Any
    ) -> Pair:
        return self._one_particle(state, state, norb, nelec)

    def make_rdm1(
        self, state: Any, norb: Any = None, nelec: Any = None, *_: Any, **__: Any
    ) -> np.ndarray:
        return np.add(*self._one_particle(state, state, norb, nelec))

    def make_rdm12(
        self,
        state: Any,
        norb: Any = None,
        nelec: Any = None,
        link_index: Any = None,
        reorder: bool = True,
        **_: Any,
    ) -> Pair:
        space, (ket,) = self._read(norb, nelec, state)
        if not isinstance(ket, SparseState):
            return direct_spin1.make_rdm12(ket, space.norb, space.nelec, link_index, reorder)
        found = densities(ket.bits, ket.psi, space.norb, two_particle=True)
        one = found.one_particle.sum(axis=0)
        return one, _ordered(one, found.two_particle, reorder)

    def make_rdm2(self, state: Any, *args: Any, **kwargs: Any) -> np.ndarray:
        return self.make_rdm12(state, *args, **kwargs)[1]

    def make_rdm12s(
        self, state: Any, norb: int, nelec: Any, link_index: Any = None, reorder: bool = True
    ) -> tuple[Pair, tuple[np.ndarray, ...]]:
        one, (aa, ab, _, bb) = self.trans_rdm12s(state, state, norb, nelec, link_index, reorder)
        return one, (aa, ab, bb)

    def trans_rdm1s(
        self, cibra: Any, ciket: Any, norb: int, nelec: Any, link_index: Any = None
    ) -> Pair:
        return self._one_particle(cibra, ciket, norb, nelec)

    def trans_rdm1(
        self, cibra: Any, ciket: Any, norb: int, nelec: Any, link_index: Any = None
    ) -> np.ndarray:
        return np.add(*self._one_particle(cibra, ciket, norb, nelec))

    def trans_rdm12s(
        self,
        cibra: Any,
        ciket: Any,
        norb: int,
        nelec: Any,
        link_index: Any = None,
        reorder: bool = True,
    ) -> tuple[Pair, tuple[np.ndarray, ...]]:
        space, (bra, ket) = self._read(norb, nelec, cibra, ciket)
        if not isinstance(ket, SparseState):
            return direct_spin1.trans_rdm12s(bra, ket, norb, space.nelec, link_index, reorder)
        alpha, beta = (one_particle(bra, ket, norb, spin) for spin in (0, 1))
        aa, ab, bb = (two_particle(bra, ket, norb, *spins) for spins in ((0, 0), (0, 1), (1, 1)))
        aa, bb = _ordered(alpha, aa, reorder), _ordered(beta, bb, reorder)
        return (alpha, beta), (aa, ab, ab.transpose(2, 3, 0, 1), bb)

    def trans_rdm12(
        self,
        cibra: Any,
        ciket: Any,
        norb: int,
        nelec: Any,
        link_index: Any = None,
        reorder: bool = True,
    ) -> Pair:
        space, (bra, ket) = self._read(norb, nelec, cibra, ciket)
        if not isinstance(ket, SparseState):
            return direct_spin1.trans_rdm12(bra, ket, norb, space.nelec, link_index, reorder)
        one, two = self.trans_rdm12s(cibra, ciket, norb, nelec, reorder=reorder)
        return np.add(*one), np.sum(two, axis=0)

    def spin_square(
        self, state: Any, norb: Any = None, nelec: Any = None, *_: Any
    ) -> tuple[float, float]:
        """<S^2> and the multiplicity."""
        space, (ket,) = self._read(norb, nelec, state)
        if not isinstance(ket, SparseState):
            return spin_op.spin_square0(ket, space.norb, space.nelec)
        value = densities(ket.bits, ket.psi, space.norb).spin_square
        return value, 2 * (value + 0.25) ** 0.5

    def large_ci(
        self, fcivec: Any, norb: int, nelec: Any, tol: float = 0.1, return_strs: bool = True
    ) -> list[tuple[Any, ...]]:
        space, (ket,) = self._read(norb, nelec, fcivec)
        if not isinstance(ket, SparseState):
            return super().large_ci(ket, norb, space.nelec, tol, return_strs)
        large = np.flatnonzero(np.abs(ket.psi) > tol).tolist() or [np.abs(ket.psi).argmax()]
        strings = to_occupations(ket.bits[large], norb)
        values = ket.psi[large] * pyscf_signs(strings)
        order = np.lexsort(strings[:, ::-1].reshape(len(strings), -1).T)
        written = _binary if return_strs else np.flatnonzero
        return [(values[at], *map(written, strings[at])) for at in order]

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

    def _one_particle(self, cibra: Any, ciket: Any, norb: Any, nelec: Any) -> Pair:
        space, (bra, ket) = self._read(norb, nelec, cibra, ciket)
        if not isinstance(ket, SparseState):
            return direct_spin1.trans_rdm1s(bra, ket, space.norb, space.nelec)
        return one_particle(bra, ket, space.norb, 0), one_particle(bra, ket, space.norb, 1)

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


def _ordered(one: np.ndarray, two: np.ndarray, reorder: bool) -> np.ndarray:
    """`two`, or without `reorder` PySCF's <p+ q r+ s>."""
    return two if reorder else two + np.einsum("sp,qr->pqrs", one, np.eye(len(one)))


def _binary(string: np.ndarray) -> str:
    return bin(sum(1 << orbital for orbital in np.flatnonzero(string).tolist()))
