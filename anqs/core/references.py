"""Reference energies. They are shown and used for timing; they never steer training."""

from dataclasses import dataclass

CHEMICAL_ACCURACY = 1.6e-3
# In Ha. No variational energy gets below an exact CCSD, so to come this close is to reach it.
AS_GOOD_AS_EXACT = 1e-6
# A noisy estimate has reached a level only if it stays below it for this many steps.
NOISY_STREAK = 10


@dataclass(frozen=True, kw_only=True)
class References:
    """Energies in Ha, or None where not computed. `fci` is the exact energy of any system."""

    hf: float | None = None
    cisd: float | None = None
    ccsd: float | None = None
    ccsd_t: float | None = None
    fci: float | None = None
    fci_source: str | None = None
