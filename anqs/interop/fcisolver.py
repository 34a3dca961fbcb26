"""anqs as the active-space solver of PySCF's CASCI and CASSCF."""

import copy
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from anqs.chemistry import Molecule, from_integrals
from anqs.chemistry.options import split_electrons
from anqs.errors import AnqsWarning, InputError, require, require_integer
from anqs.hamiltonian.molecular import MolecularHamiltonian
from anqs.interop.angular_momentum import lz_square, projection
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
        spin: 2 Sz. If it is set, it decides how the active electrons divide, as in PySCF.
    """

    nroots = 1
    spin: int | None = None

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
        self._penalty = options.get("spin_penalty")

    def kernel(
        self,
        h1e: np.ndarray,
        eri: np.ndarray,
        norb: int,
        nelec: Any,
        ci0: Any = None,
        ecore: float = 0.0,
        **overrides: Any,
    ) -> tuple[float, Result]:
        """The network's energy and state. `ci0` is kept while training cannot better it.

        CASSCF needs that: the noise of a fresh training would exceed its convergence threshold.
        """
        require(self.nroots == 1, "anqs finds one state: nroots must be 1.")
        if self.spin is not None:
            require_integer("fcisolver.spin (2S)", self.spin, -norb)
            more, fewer = split_electrons(int(np.sum(nelec)), abs(self.spin), norb)
            nelec = (more, fewer) if self.spin >= 0 else (fewer, more)
        orbsym = self.orbsym if overrides.get("orbsym") is None else overrides["orbsym"]
        irrep = self._irrep(orbsym, overrides.get("wfnsym"))
        # PySCF's labels for linear molecules end in that of the abelian subgroup.
        molecule = from_integrals(
            h1e,
            eri,
            nelec,
            constant=ecore,
            references="none",
            orbsym=None if irrep is None else [int(label) % 10 + 1 for label in orbsym],
            irrep=None if irrep is None else irrep % 10 + 1,
        )
        kept, options = None, self.options | self._fixed_spin(molecule)
        penalty, self._penalty = self._penalty, options.get("spin_penalty")
        if isinstance(ci0, Result) and penalty == self._penalty and _same_sector(ci0, molecule):
            kept, excess = self._with_new_integrals(ci0, molecule)
            if excess < self._excess + STALE:
                self._require_angular_momentum(kept, orbsym, irrep)
                return kept.energy, kept
        found = solve(molecule, **options)
        self._require_angular_momentum(found, orbsym, irrep)
        if kept is not None and kept.energy < found.energy:
            found = kept
        found, self._excess = self._with_new_integrals(found, molecule)
        ended, judged = found.summary["stopped_by"], found.summary["converged"]
        self.converged = ended == "convergence" and judged is not False
        return found.energy, found

    def copy(self) -> "FCISolver":
        """PySCF's `fix_spin_` needs this."""
        return copy.copy(self)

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

    def _irrep(self, orbsym: Any, wfnsym: Any) -> int | None:
        """PySCF's label of the target, if there is one."""
        wfnsym = self.wfnsym if wfnsym is None else wfnsym
        if wfnsym is None:
            return None
        if orbsym is None or not len(orbsym):
            message = f"wfnsym={wfnsym} is ignored: the molecule was built without symmetry=True."
            warnings.warn(message, AnqsWarning, stacklevel=3)
            return None
        if isinstance(wfnsym, str):
            from pyscf import symm

            require(self.mol is not None, "To give wfnsym by name, use anqs.FCISolver(mol).")
            wfnsym = symm.irrep_name2id(self.mol.groupname, wfnsym)
        return int(wfnsym)

    def _fixed_spin(self, molecule: Molecule) -> dict[str, float]:
        """The penalty that PySCF's `fix_spin_` has asked for."""
        if not hasattr(self, "ss_penalty"):
            return {}
        sz, wanted = (molecule.nelec[0] - molecule.nelec[1]) / 2, getattr(self, "ss_value", None)
        require(
            sz >= 0 and (wanted is None or abs(wanted - sz * (sz + 1)) < 0.1),
            f"fix_spin_ can only hold S at Sz, here {sz:g}. Set fcisolver.spin to 2S.",
        )
        return {"spin_penalty": float(self.ss_penalty)}

    def _require_angular_momentum(self, state: Result, orbsym: Any, irrep: int | None) -> None:
        """Sigma and Delta states share an irrep of the abelian subgroup, where anqs works."""
        group = getattr(self.mol, "groupname", None)
        is_linear = group in ("Dooh", "Coov") or hasattr(orbsym, "degen_mapping")
        if irrep is None or not is_linear:
            return
        square = lz_square(orbsym, state.rdm1(), state.rdm2())
        if square is not None and abs(square - projection(irrep) ** 2) > 1:
            raise InputError(
                f"wfnsym asks for |Lz|={projection(irrep)}, but the lowest state in its irrep of "
                f"the abelian subgroup has |Lz|={abs(square) ** 0.5:.2f}, and anqs cannot reach "
                "those above it. To accept that state, build the molecule with symmetry='D2h' or "
                "'C2v'."
            )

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
