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
    """An active-space solver for PySCF: `mc.fcisolver = anqs.FCISolver(mol)`.

    Each root in `mc.ci` is a `Result`, made real by dropping the noise in its phases. It is also
    PySCF's array of CI coefficients if six copies of every root fit in memory. Natural orbitals
    turn the array exactly; a network is trained in them once one is needed. A checkpoint file holds
    only arrays, so after `update_from_chk` the next `kernel` trains anew.

    CASSCF, scanners and solvent models call the solver many times. It keeps its states while no
    integral has moved by 2e-3 Ha and their distance from the best states on their determinants has
    not doubled (by at least 1e-8 Ha and at most 1e-6 Ha), which lets PySCF's convergence test pass.
    Otherwise it trains again: briefly if that distance has grown by less than 0.01 Ha and the
    recipe has no `Convergence` of your own, and in full if that fails.

    Args:
        mol: needed only to give `wfnsym` by name.
        options: arguments of `solve`, such as `seed`, `recipe` or `spin_penalty`.

    Attributes:
        nroots: how many states to find, of any total spin. A degenerate level may be cut.
        orbsym: the irreps of the orbitals, which PySCF sets for a molecule with symmetry.
        wfnsym: the target irrep. Without it, that of `ci0` is taken, and for several roots that of
            the first determinant; otherwise the lowest sector is searched for. Sigma and Delta
            states of a linear molecule share an abelian irrep, so up to eight further states are
            trained until enough have the right |Lz|. That is not checked if a pi or delta orbital
            lacks its partner in the active space.
        spin: n_alpha - n_beta = 2 Sz. If it is set, it decides how the active electrons divide.
        max_memory: in MB, for whole CI vectors; None takes what is left of `mc.max_memory`.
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
        """Log the settings at PySCF's level `verbose`, and return the solver."""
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
        """Solve the active space.

        Args:
            h1e: the one-electron integrals in Ha, [norb, norb].
            eri: the two-electron integrals in Ha, in any packing of PySCF's.
            norb: the number of active orbitals.
            nelec: the active electrons, as a total or (alpha, beta).
            ci0: any value means that the call goes on from this solver's last. No array can be
                loaded into a network, and between CASSCF's iterations PySCF may pass a mere flag.
            ecore: the constant in Ha.
            overrides: attributes for this call alone, such as `nroots`.

        Returns:
            The networks' energies in Ha and their states; for one root, not in lists.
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

        Args:
            h1e, eri, ecore: as for `kernel`.
            ci0: the states to relax.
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
