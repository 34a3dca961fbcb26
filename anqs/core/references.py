"""Reference energies, and the units of an error against them.

They are shown and used for timing; they never steer training.
"""

from dataclasses import dataclass

CHEMICAL_ACCURACY = 1.6e-3
# In Ha. No variational energy gets below an exact CCSD, so to come this close is to reach it.
AS_GOOD_AS_EXACT = 1e-6
# A noisy estimate has reached a level only if it stays below it for this many steps.
NOISY_STREAK = 10
# An "exact" energy whose source starts with one of these goes by that name.
NEARLY_EXACT = ("DMRG", "QMC")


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

    def by_method(self, exact: str = "FCI") -> dict[str, float]:
        """The known energies under their methods' names, of which the last is `exact`."""
        energies = self.hf, self.cisd, self.ccsd, self.ccsd_t, self.fci
        named = zip(("HF", "CISD", "CCSD", "CCSD(T)", exact), energies, strict=True)
        return {name: energy for name, energy in named if energy is not None}

    def rows(self, units: "Units") -> list[tuple[str, str]]:
        """The same as rows of a table, with labels in these `units`."""
        known = self.by_method(units.exact_name(self.fci_source))
        return [(f"{name} {units.energy}", f"{energy:z.7f}") for name, energy in known.items()]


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

    def exact_name(self, source: str | None) -> str:
        """`exact`, unless the `source` of that energy is a method that is only nearly exact."""
        return next((name for name in NEARLY_EXACT if (source or "").startswith(name)), self.exact)

    def difference(self, value: float, digits: int = 4) -> str:
        """Of two energies: in mHa for a molecule, and else in the unit of the energy itself."""
        return f"{1e3 * value:z.{digits}f}" if self.accuracy else f"{value:z.{digits + 3}f}"

    def with_unit(self, value: float, digits: int = 4) -> str:
        """`difference`, and its unit if it has one."""
        return self.difference(value, digits) + f" {self.thousandth}" * bool(self.accuracy)


HARTREE = Units("energy / Ha", "mHa", "FCI", CHEMICAL_ACCURACY)
OPERATORS_OWN = Units("energy", "1e-3", "exact", None)
