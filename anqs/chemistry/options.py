"""What a user may ask of a mean field or a set of integrals, checked before any work."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from anqs.core.limits import require_qubits
from anqs.errors import require, require_integer

MULTIPLETS = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet", "septet")


@dataclass(frozen=True)
class Options:
    """The choices that every source of a molecule shares; see `from_geometry`."""

    frozen_core: int | bool = 0
    active_space: Sequence[int] | None = None
    irrep: str | int | None = None
    orbitals: str = "canonical"
    references: str = "auto"

    def __post_init__(self) -> None:
        if not isinstance(self.frozen_core, bool):
            require_integer("frozen_core (unless true or false)", self.frozen_core, 0)
            object.__setattr__(self, "frozen_core", int(self.frozen_core))
        if self.active_space is not None:
            require(
                isinstance(self.active_space, Sequence) and len(self.active_space) == 2,
                f"active_space must be [n_electrons, n_orbitals], not {self.active_space!r}.",
            )
            for count in self.active_space:
                require_integer("Each number of active_space", count, 1)
            object.__setattr__(self, "active_space", [int(count) for count in self.active_space])
        require(
            isinstance(self.irrep, str | int | None) and not isinstance(self.irrep, bool),
            f"irrep must be hf, a name such as B1u, or an FCIDUMP's number, not {self.irrep!r}.",
        )
        require(
            self.orbitals in ("canonical", "natural", "local"),
            f"orbitals must be canonical, natural or local, not {self.orbitals!r}.",
        )
        require(
            self.references in ("auto", "none"),
            f"references must be auto or none, not {self.references!r}.",
        )

    @property
    def keeps_hf_irrep(self) -> bool:
        return str(self.irrep).lower() == "hf"


@dataclass(frozen=True, kw_only=True)
class ActiveSpace:
    """`n_core` filled orbitals, then `norb` orbitals that hold `nelec` electrons."""

    n_core: int
    norb: int
    nelec: tuple[int, int]

    @property
    def orbitals(self) -> slice:
        return slice(self.n_core, self.n_core + self.norb)


def split_electrons(n_electrons: int, spin: int | None, norb: int) -> tuple[int, int]:
    """(alpha, beta) electrons for `spin` = 2 Sz, which is as low as it can be if None."""
    require(
        1 <= n_electrons <= 2 * norb,
        f"There are {n_electrons} electrons, but {norb} orbitals need 1 to {2 * norb}. "
        "Check the charge.",
    )
    if spin is None:
        spin = n_electrons % 2
    require_integer("spin (2 Sz, the number of unpaired electrons)", spin, 0)
    highest = min(n_electrons, 2 * norb - n_electrons)
    require(
        spin % 2 == n_electrons % 2 and spin <= highest,
        f"spin={spin} is impossible for {n_electrons} electrons in {norb} orbitals. spin is 2 Sz, "
        f"not the multiplicity: here an {'odd' if n_electrons % 2 else 'even'} number up to "
        f"{highest}. Check the spin and the charge.",
    )
    return int(n_electrons + spin) // 2, int(n_electrons - spin) // 2


def choose_active_space(
    norb: int, nelec: tuple[int, int], frozen_core: int, active_space: Sequence[int] | None
) -> ActiveSpace:
    """The orbitals to keep, counted in an order that has the doubly occupied ones first."""
    fewer, more = sorted(nelec)
    most_frozen = min(fewer, more - 1)
    require(
        frozen_core <= most_frozen,
        f"frozen_core={frozen_core} is too many: it counts doubly occupied orbitals and must "
        f"leave an electron, so here it is at most {most_frozen}.",
    )
    n_core, n_active = frozen_core, norb - frozen_core
    if active_space is not None:
        n_electrons, n_active = active_space
        n_core, odd = divmod(sum(nelec) - n_electrons, 2)
        problem = f"active_space={list(active_space)} is impossible"
        require(
            not odd and frozen_core <= n_core <= fewer,
            f"{problem}: its electrons must be the {sum(nelec) - 2 * frozen_core} outside "
            "the frozen core less a number of pairs, and include every unpaired one.",
        )
        require(
            more - n_core <= n_active <= norb - n_core,
            f"{problem}: for {n_electrons} electrons it needs {more - n_core} to "
            f"{norb - n_core} orbitals.",
        )
    require_qubits(
        2 * n_active,
        "Each orbital takes two: take a smaller basis, or set molecule.frozen_core or "
        "molecule.active_space.",
    )
    return ActiveSpace(n_core=n_core, norb=n_active, nelec=(nelec[0] - n_core, nelec[1] - n_core))


def checked_electrons(nelec: int | Sequence[int], norb: int) -> tuple[int, int]:
    counts = np.ravel(nelec).tolist()
    require(len(counts) in (1, 2), f"nelec must be a number or (alpha, beta), not {nelec!r}.")
    for count in counts:
        require_integer("nelec", count, 0)
    if len(counts) == 1:
        return split_electrons(counts[0], None, norb)
    require(
        1 <= max(counts) <= norb,
        f"nelec={nelec} is impossible: {norb} orbitals take at most {norb} electrons of each "
        "spin, and there must be at least one.",
    )
    return counts[0], counts[1]


def multiplet(two_s: int) -> str:
    return MULTIPLETS[two_s] if two_s < len(MULTIPLETS) else f"state with 2S={two_s}"
