"""anqs as the active-space solver of PySCF's CASCI and CASSCF."""

from dataclasses import replace
from inspect import signature
from typing import Any

import numpy as np
from pyscf.lib import logger

from anqs.chemistry.integrals.arrays import checked_integrals
from anqs.errors import require
from anqs.excited.calculation import TrainerOptions
from anqs.interop.ci_functions import CIFunctions
from anqs.interop.ci_vectors import Origin, SparseVector, ci_vector
from anqs.interop.roots import STALE as STALE
from anqs.interop.roots import Roots
from anqs.interop.targets import space_of, targets_of
from anqs.run import solve
from anqs.subspace.deflation import SparseState
from anqs.variational.evaluation import Evaluation


class FCISolver(CIFunctions):
    """`mc.fcisolver = anqs.FCISolver(mol)`. Each root in `mc.ci` is then a `Result`.

    Where memory allows it is PySCF's array of CI coefficients as well.

    Args:
        mol: needed only to give `wfnsym` by name.
        options: arguments of `solve`, such as `seed`, `recipe` or `spin_penalty`.

    Attributes:
        nroots: how many states to find.
        orbsym, wfnsym: the irreps of the orbitals and the target, which PySCF sets for a molecule
            with symmetry. Without them the lowest sector is searched for.
        spin: 2 Sz. If it is set, it decides how the active electrons divide, as in PySCF.
        max_memory: in MB, for whole CI vectors; None takes that of the CASCI or CASSCF.
    """

    def __init__(self, mol: Any = None, **options: Any) -> None:
        require(
            not {"directory", "logger"} & options.keys(),
            "PySCF calls its solver many times, so it takes no directory or logger.",
        )
        known = signature(solve).parameters.keys() - {"system", "states", "total_spin"}
        require(
            options.keys() <= known,
            f"FCISolver takes no {', '.join(sorted(options.keys() - known))}. Its options are "
            "those of anqs.solve; choose states as in PySCF, by setting nroots and by fix_spin_.",
        )
        super().__init__(mol)
        self.options = {"evaluation": Evaluation(network_energy=False, correction=False), **options}
        self._trained: Roots | None = None

    def dump_flags(self, verbose: Any = None) -> "FCISolver":
        log = logger.new_logger(self, verbose)
        log.info("******** %s ********", self.__class__)
        log.info("nroots = %s, spin = %s, wfnsym = %s", self.nroots, self.spin, self.wfnsym)
        log.info("options of anqs.solve: %s", ", ".join(self.options))
        return self

    def kernel(
        self,
        h1e: np.ndarray,
        eri: np.ndarray,
        norb: int,
        nelec: Any,
        ci0: Any = None,
        ecore: float = 0.0,
        **overrides: Any,
    ) -> tuple[Any, Any]:
        """The networks' energies and states; for one root, not in lists.

        Any `ci0` means that the call goes on from this solver's last. No array can be loaded into
        a network, and between CASSCF's iterations PySCF may pass a mere flag.
        """
        space = space_of(self, norb, nelec)
        self._offered_memory = overrides.get("max_memory") or self._offered_memory
        if not space.fits(self.memory_limit):
            space.refuse_hopeless_callers()
        last = None if ci0 is None else self._trained
        integrals = checked_integrals(h1e, eri, ecore)
        require(
            integrals.norb == norb, f"The integrals are of {integrals.norb} orbitals, not {norb}."
        )
        targets = targets_of(self, space, integrals, ci0, last.targets if last else None, overrides)
        molecule = targets.molecule(h1e, eri, ecore)
        if not isinstance(given := self.options.get("trainer"), TrainerOptions):
            self.options["trainer"] = TrainerOptions(given)
        if last and (last.targets, last.options) == (targets, self.options):
            roots, is_new = last.continued(molecule)
        else:
            roots, is_new = Roots.train(targets, molecule, dict(self.options)), True
        if is_new:
            self._trained = roots
        self.norb, self.nelec, self.converged = space.norb, space.nelec, roots.converged
        self.eci, self.ci = self._for_pyscf(roots)
        return self.eci, self.ci

    def approx_kernel(
        self,
        h1e: Any = None,
        eri: Any = None,
        *_: Any,
        ci0: Any,
        ecore: float = 0.0,
        **__: Any,
    ) -> tuple[Any, Any]:
        """CASSCF's inner iterations: the states relax on their determinants, with no training.

        That only steers the orbitals. What CASSCF reports comes from `kernel`.
        """
        trained = self._trained
        if h1e is None or trained is None:
            require(hasattr(ci0, "energy"), "approx_kernel goes on from kernel: call that first.")
            return ci0.energy, ci0
        integrals = checked_integrals(h1e, eri, ecore)
        moved = trained.moved(replace(trained.molecule, integrals=integrals))
        # Near the end, the orbitals must settle for the very states that `kernel` will keep.
        return self._for_pyscf(
            replace(moved, states=moved.best) if trained.is_stale(moved) else moved
        )

    def _for_pyscf(self, roots: Roots) -> tuple[Any, Any]:
        space, vectors = roots.targets.space, list[Any]()
        for index, state in enumerate(roots.states):
            own = SparseState(state.bits, state.psi.real)
            if space.fits(self.memory_limit, len(roots.states)) and space.holds(own):
                vectors.append(ci_vector(space.table(own), Origin(roots, index)))
            else:
                vectors.append(SparseVector(space, Origin(roots, index)))
        energies = np.array([state.energy for state in roots.states])
        return (energies, vectors) if len(vectors) > 1 else (energies[0], vectors[0])
