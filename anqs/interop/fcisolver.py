"""anqs as the active-space solver of PySCF's CASCI and CASSCF."""

from dataclasses import replace
from typing import Any

import numpy as np

from anqs.chemistry import Molecule, from_integrals
from anqs.errors import require
from anqs.hamiltonian.molecular import MolecularHamiltonian
from anqs.run import solve
from anqs.runs.result import Result
from anqs.subspace.matrix import Subspace
from anqs.variational.evaluation import Evaluation

# In Ha. A state is trained anew once new orbitals have left it this much further from the best.
STALE = 1e-6


class FCISolver:
    """`mc.fcisolver = anqs.FCISolver(mol)`. PySCF's `mc.ci` is then a `Result`.

    Args:
        mol: needed only to give `wfnsym` by name.
        options: arguments of `solve`, such as `seed`, `recipe` or `spin_penalty`.

    Attributes:
        orbsym, wfnsym: the irreps of the orbitals and the target, which PySCF sets for a molecule
            with symmetry. Without them the lowest sector is searched for.
    """

    nroots = 1

    def __init__(self, mol: Any = None, **options: Any) -> None:
        require(
            not {"directory", "logger"} & options.keys(),
            "PySCF calls its solver many times, so it takes no directory or logger.",
        )
        self.mol = mol
        self.options = {"evaluation": Evaluation(network_energy=False, correction=False), **options}
        self.orbsym: Any = None
        self.wfnsym: Any = None
        self.converged = False
        self._excess = 0.0

    def kernel(
        self,
        h1e: np.ndarray,
        eri: np.ndarray,
        norb: int,
        nelec: Any,
        ci0: Any = None,
        ecore: float = 0.0,
        **_: Any,
    ) -> tuple[float, Result]:
        """The network's energy and state. `ci0` is kept while training cannot better it.

        CASSCF needs that: the noise of a fresh training would exceed its convergence threshold.
        """
        require(self.nroots == 1, "anqs finds one state: nroots must be 1.")
        molecule = from_integrals(
            h1e, eri, nelec, constant=ecore, references="none", **self._target_irrep()
        )
        kept = None
        if isinstance(ci0, Result) and _same_sector(ci0, molecule):
            kept, excess = self._with_new_integrals(ci0, molecule)
            if excess < self._excess + STALE:
                return kept.energy, kept
        found = solve(molecule, **self.options)
        if kept is not None and kept.energy < found.energy:
            found = kept
        found, self._excess = self._with_new_integrals(found, molecule)
        self.converged = found.summary["stopped_by"] == "convergence"
        return found.energy, found

    def approx_kernel(self, *_: Any, ci0: Result, **__: Any) -> tuple[float, Result]:
        """CASSCF's inner iterations turn the orbitals under a fixed state."""
        return ci0.energy, ci0

    def make_rdm1(self, state: Result, *_: Any, **__: Any) -> np.ndarray:
        return state.rdm1()

    def make_rdm1s(self, state: Result, *_: Any, **__: Any) -> tuple[np.ndarray, ...]:
        return tuple(state.rdm1s())

    def make_rdm12(self, state: Result, *_: Any, **__: Any) -> tuple[np.ndarray, np.ndarray]:
        return state.rdm1(), state.rdm2()

    def spin_square(self, state: Result, *_: Any) -> tuple[float, float]:
        """<S^2> and the multiplicity."""
        value = state.summary["spin_square"]
        return value, 2 * (value + 0.25) ** 0.5

    def _target_irrep(self) -> dict[str, Any]:
        if self.orbsym is None or self.wfnsym is None:
            return {}
        irrep = self.wfnsym
        if isinstance(irrep, str):
            from pyscf import symm

            require(self.mol is not None, "To give wfnsym by name, use anqs.FCISolver(mol).")
            irrep = symm.irrep_name2id(self.mol.groupname, irrep)
        # PySCF's labels for linear molecules end in that of the abelian subgroup.
        return {
            "orbsym": [int(label) % 10 + 1 for label in self.orbsym],
            "irrep": int(irrep) % 10 + 1,
        }

    @staticmethod
    def _with_new_integrals(state: Result, molecule: Molecule) -> tuple[Result, float]:
        """The same state with its new energy, and how far that is above the best on its set."""
        subspace = Subspace(MolecularHamiltonian(molecule.integrals), state.bits)
        energy = float(np.vdot(state.psi, subspace.multiply(state.psi)).real)
        problem = replace(state.problem, system=replace(state.problem.system, source=molecule))
        moved = replace(state, summary={**state.summary, "energy": energy}, problem=problem)
        return moved, energy - subspace.lowest(state.psi)[0]


def _same_sector(state: Result, molecule: Molecule) -> bool:
    before = state.problem.system.molecule
    if before is None or (before.norb, before.nelec) != (molecule.norb, molecule.nelec):
        return False
    excitation = (before.reference ^ molecule.reference).T.ravel()
    return not (molecule.z2_generators @ excitation % 2).any()
