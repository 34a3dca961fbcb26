"""Reference energies, and the units of an error against them.

They are shown and used for timing; they never steer training.
"""

from dataclasses import dataclass

CHEMICAL_ACCURACY = 1.6e-3
# In Ha. No variational energy gets below an exact CCSD, so to come this close is to reach it.
AS_GOOD_AS_EXACT = 1e-6
# A noisy estimate has reached a level only if it stays below it for this many steps.
NOISY_STREAK = 10


@dataclass(frozen=True, kw_only=True)
class References:
    """The energies of other methods, in Ha for a molecule. They never steer training.

    All belong to the run's active space and sector. One that failed or was too dear is None.

    Attributes:
        hf: Hartree-Fock. Unless the orbitals are local it is the energy of the sector's reference
            determinant, which need not be self-consistent for another irrep or bare integrals.
        cisd, ccsd, ccsd_t: CISD, CCSD and CCSD(T), by PySCF.
        fci: the exact energy of the state that is solved, for any kind of system. It is computed up
            to about the size of PH3 in STO-3G. For a Pauli sum the limits are 200,000 strings and
            2e7 elements of H, and every other sector must have been compared. Those limits also
            hold where the options of a run select another state than the molecule's own.
        fci_source: where that energy is from.
    """

    hf: float | None = None
    cisd: float | None = None
    ccsd: float | None = None
    ccsd_t: float | None = None
    fci: float | None = None
    fci_source: str | None = None


@dataclass(frozen=True)
class Units:
    """Errors are shown in thousandths of the unit of energy.

    Attributes:
        exact: what the exact energy is called.
        accuracy: chemical accuracy, where that has a meaning.
    """

    energy: str
    thousandth: str
    exact: str
    accuracy: float | None

    def difference(self, value: float, digits: int = 4) -> str:
        """Of two energies: in mHa for a molecule, and else in the unit of the energy itself."""
        return f"{1e3 * value:z.{digits}f}" if self.accuracy else f"{value:z.{digits + 3}f}"

    def with_unit(self, value: float, digits: int = 4) -> str:
        """`difference`, and its unit if it has one."""
        return self.difference(value, digits) + f" {self.thousandth}" * bool(self.accuracy)


HARTREE = Units("energy / Ha", "mHa", "FCI", CHEMICAL_ACCURACY)
OPERATORS_OWN = Units("energy", "1e-3", "exact", None)
