"""Spin chains and the Hubbard chain as Pauli sums."""

import warnings
from typing import Any

from anqs.core.limits import MAX_QUBITS, require_qubits
from anqs.errors import AnqsWarning, require, require_integer, require_number
from anqs.hamiltonian.pauli import PauliHamiltonian, PauliTerm
from anqs.systems.pauli_sums import pauli_system
from anqs.systems.system import System


def heisenberg(
    n_sites: int = 16,
    *,
    j: float = 1.0,
    delta: float = 1.0,
    periodic: bool = True,
    magnetisation: float | None = None,
) -> System:
    """j (Sx Sx + Sy Sy + delta Sz Sz) on each bond, for spins one half; bit 0 is up.

    Args:
        magnetisation: the total Sz; by default 0, or 1/2 for an odd number of sites.
    """
    description = _checked("heisenberg", n_sites, periodic, j=j, delta=delta)
    return _chain_system(description, _exchange(n_sites, 1, periodic, j, delta), magnetisation)


def j1j2(
    n_sites: int = 16,
    *,
    j1: float = 1.0,
    j2: float = 0.5,
    periodic: bool = True,
    magnetisation: float | None = None,
) -> System:
    """j1 S . S between neighbours and j2 S . S between next neighbours; see `heisenberg`."""
    description = _checked("j1j2", n_sites, periodic, j1=j1, j2=j2)
    terms = _exchange(n_sites, 1, periodic, j1) + _exchange(n_sites, 2, periodic, j2)
    return _chain_system(description, terms, magnetisation)


def hubbard(
    n_sites: int = 8,
    *,
    t: float = 1.0,
    u: float = 4.0,
    periodic: bool = False,
    n_up: int | None = None,
    n_down: int | None = None,
) -> System:
    """Hopping -t on each bond and u n_up n_down on each site; qubit = 2 site + spin.

    Args:
        n_up, n_down: the electrons; half filling by default.
    """
    description = _checked("hubbard", n_sites, periodic, t=t, u=u)
    n_up = (n_sites + 1) // 2 if n_up is None else n_up
    n_down = n_sites // 2 if n_down is None else n_down
    for name, count in (("n_up", n_up), ("n_down", n_down)):
        require_integer(name, count, 0)
        require(count <= n_sites, f"{name}={count} does not fit on {n_sites} sites.")
    terms: list[PauliTerm] = []
    for first, second in _bonds(n_sites, 1, periodic) if t else ():
        for low, high in ((2 * first, 2 * second), (2 * first + 1, 2 * second + 1)):
            string = dict.fromkeys(range(low + 1, high), "Z")
            terms += [(-t / 2, {low: axis, **string, high: axis}) for axis in "XY"]
    for up in range(0, 2 * n_sites, 2):
        terms += [(u / 4, {}), (u / 4, {up: "Z", up + 1: "Z"})]
        terms += [(-u / 4, {up: "Z"}), (-u / 4, {up + 1: "Z"})]
    return pauli_system(
        "hubbard",
        PauliHamiltonian.from_terms(terms, 2 * n_sites),
        {"number": n_up + n_down, "spin": (n_up - n_down) / 2},
        description | {"n_up": int(n_up), "n_down": int(n_down)},
    )


def _checked(model: str, n_sites: int, periodic: bool, **couplings: float) -> dict[str, Any]:
    require_integer("n_sites", n_sites, 2)
    per_site = 2 if model == "hubbard" else 1
    require_qubits(per_site * n_sites, f"Set n_sites to at most {MAX_QUBITS // per_site}.")
    require(isinstance(periodic, bool), f"periodic must be true or false, not {periodic!r}.")
    for name, value in couplings.items():
        require_number(name, value, -1e12, 1e12)
    return {"model": model, "n_sites": int(n_sites), "periodic": periodic, **couplings}


def _bonds(n_sites: int, distance: int, periodic: bool) -> list[tuple[int, int]]:
    """Each pair of sites once, also on a ring so short that two paths join them."""
    if periodic and n_sites == 2 * distance:
        warnings.warn(
            f"On a ring of {n_sites} sites, two paths join each pair at distance {distance}. anqs "
            "counts such a bond once; a sum over all sites counts it twice. For that convention, "
            "double its coupling.",
            AnqsWarning,
            stacklevel=3,
        )
    starts = range(n_sites if periodic else n_sites - distance)
    pairs = {tuple(sorted((site, (site + distance) % n_sites))) for site in starts}
    return [(first, second) for first, second in sorted(pairs) if first != second]


def _exchange(
    n_sites: int, distance: int, periodic: bool, coupling: float, delta: float = 1.0
) -> list[PauliTerm]:
    return [
        (coupling * weight / 4, {first: axis, second: axis})
        for first, second in (_bonds(n_sites, distance, periodic) if coupling else ())
        for axis, weight in zip("XYZ", (1, 1, delta), strict=True)
    ]


def _chain_system(
    description: dict[str, Any], terms: list[PauliTerm], magnetisation: float | None
) -> System:
    n_sites = description["n_sites"]
    magnetisation = n_sites % 2 / 2 if magnetisation is None else magnetisation
    require_number("magnetisation", magnetisation, -n_sites / 2, n_sites / 2)
    eigenvalues = {"magnetisation": float(magnetisation)}
    hamiltonian = PauliHamiltonian.from_terms(terms, n_sites)
    return pauli_system(description["model"], hamiltonian, eigenvalues, description | eigenvalues)
