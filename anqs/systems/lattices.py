"""Spin models and the Hubbard model as Pauli sums, on a chain, a grid or any graph."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from anqs.core.graphs import spin_pattern
from anqs.core.references import References
from anqs.errors import require, require_integer, require_number
from anqs.hamiltonian.pauli import PauliHamiltonian, PauliTerm
from anqs.systems.bonds import BondList, Bonds, Lattice
from anqs.systems.system import System

# Up to here a selected CI is quick, and finds the string of most weight.
MAX_SEARCHED_QUBITS = 20

_BETHE = "Bethe ansatz, solved numerically"
_DIAGONALISED = "exact diagonalisation, from VarBench (varbench/varbench, Apache-2.0)"
_SAMPLED = "QMC, from VarBench (varbench/varbench, Apache-2.0)"
_DAGOTTO = "exact diagonalisation, from Dagotto et al., Phys. Rev. B 45, 10741"
_QIN = "QMC, from Qin, Shi and Zhang, arXiv:1605.09421"
_HEISENBERG = {"model": "heisenberg", "j": 1, "delta": 1, "magnetisation": 0}
_TRIANGULAR = _HEISENBERG | {"lattice": "triangular"}
_J1J2 = {"model": "j1j2", "j1": 1, "j2": 0.5, "magnetisation": 0}
_HUBBARD = {"model": "hubbard", "t": 1, "u": 4, "n_up": 5, "n_down": 5}
# Lattices too large to diagonalise here: the sites or shape, whether periodic, and the energy.
# VarBench writes spin models with Pauli matrices, so its energies are four times these.
_KNOWN: Sequence[tuple[dict[str, Any], int | list[int], bool, float, str]] = (
    (_HEISENBERG, 16, True, -7.142296360616781, _BETHE),
    (_HEISENBERG, 40, True, -17.746522788333213, _BETHE),
    (_HEISENBERG, 100, True, -44.32295707509185, _BETHE),
    (_HEISENBERG, [4, 4], True, -11.2284832, _DIAGONALISED),
    (_HEISENBERG, [6, 6], False, -21.726786042494076, _DIAGONALISED),
    (_HEISENBERG, [6, 6], True, -24.439397399308923, _DIAGONALISED),
    (_HEISENBERG, [10, 10], False, -62.86562, _SAMPLED),
    (_TRIANGULAR, [6, 6], True, -20.173442, _DIAGONALISED),
    (_J1J2, [4, 4], True, -8.45792335139484, _DIAGONALISED),
    (_J1J2, [6, 6], True, -18.1371475400715, _DIAGONALISED),
    (_HUBBARD, [4, 4], True, -19.580937525419095, _DIAGONALISED),
    (_HUBBARD | {"u": 8}, [4, 4], True, -17.5103666949, _DIAGONALISED),
    (_HUBBARD | {"u": 8, "n_up": 7, "n_down": 7}, [4, 4], True, -11.86884, _DAGOTTO),
    (_HUBBARD | {"n_up": 8, "n_down": 8}, [4, 4], True, -13.6218548212, _DIAGONALISED),
    (_HUBBARD | {"n_up": 18, "n_down": 18}, [6, 6], True, -30.865, _QIN),
    (_HUBBARD | {"n_up": 32, "n_down": 32}, [8, 8], True, -55.063, _SAMPLED),
)


def heisenberg(
    n_sites: int | None = None,
    *,
    j: float = 1.0,
    delta: float = 1.0,
    periodic: bool = True,
    magnetisation: float | None = None,
    shape: Sequence[int] | None = None,
    bonds: BondList | None = None,
    lattice: str = "square",
) -> System:
    """j (Sx Sx + Sy Sy + delta Sz Sz) on each bond, for spins one half; bit 0 is up.

    Args:
        n_sites: by default those of `shape` or `bonds`, else 16.
        j: the exchange coupling, which sets the unit of energy; positive is antiferromagnetic.
        delta: the anisotropy, which multiplies Sz Sz.
        periodic: whether the chain closes to a ring, or the square lattice to a torus.
        magnetisation: the total Sz; by default 0, or 1/2 for an odd number of sites.
        shape: (rows, columns) of a lattice, whose sites are numbered row by row.
        bonds: [site, site] or [site, site, weight] for each bond of any graph, or a file with one
            on each line. They replace the bonds of the chain or of `shape`, and `periodic` then has
            no effect.
        lattice: "square", or "triangular": the same grid with one diagonal of each square.

    Returns:
        The `System`.
    """
    sites = Lattice.of(n_sites, shape, periodic, bonds=bonds, kind=lattice)
    description = _describe("heisenberg", sites, j=j, delta=delta)
    return _spin_system(description, sites, [sites.couplings(j)], delta, magnetisation)


def j1j2(
    n_sites: int | None = None,
    *,
    j1: float = 1.0,
    j2: float = 0.5,
    periodic: bool = True,
    magnetisation: float | None = None,
    shape: Sequence[int] | None = None,
    bonds: BondList | None = None,
    second_bonds: BondList | None = None,
    lattice: str = "square",
) -> System:
    """j1 S . S between neighbours and j2 S . S between next neighbours; see `heisenberg`.

    Args:
        n_sites, periodic, magnetisation, shape, bonds, lattice: as for `heisenberg`.
        j1, j2: the couplings of neighbours and of next neighbours; positive is antiferromagnetic.
        second_bonds: the bonds of j2, in place of a chain's next neighbours or a square lattice's
            diagonals.

    Returns:
        The `System`, whose energies are in the unit of the couplings.
    """
    sites = Lattice.of(
        n_sites, shape, periodic, bonds=bonds, second_bonds=second_bonds, kind=lattice
    )
    description = _describe("j1j2", sites, j1=j1, j2=j2)
    require(
        bonds is None or second_bonds is not None or not j2,
        "With bonds, j1j2 needs second_bonds too: the pairs of sites that j2 joins.",
    )
    parts = [sites.couplings(j1), sites.couplings(j2, "second_bonds")]
    return _spin_system(description, sites, parts, 1.0, magnetisation)


def ising(
    n_sites: int | None = None,
    *,
    j: float = 1.0,
    h: float = 1.0,
    periodic: bool = True,
    shape: Sequence[int] | None = None,
    bonds: BondList | None = None,
    lattice: str = "square",
) -> System:
    """-j Z Z on each bond and -h X on each site, in Pauli matrices; see `heisenberg`.

    A chain is critical at h = |j|. No amplitude of the ground state is negative.

    Args:
        n_sites, periodic, shape, bonds, lattice: as for `heisenberg`.
        j: the coupling of neighbours; positive is ferromagnetic.
        h: the transverse field, in the unit of `j`.

    Returns:
        The `System`.
    """
    sites = Lattice.of(n_sites, shape, periodic, bonds=bonds, kind=lattice)
    description = _describe("ising", sites, j=j, h=h)
    require(h >= 0, f"h must not be negative. h={-h} has the same energies as h={h}.")
    couplings = sites.couplings(-j)
    terms: list[PauliTerm] = [
        (value, dict.fromkeys(pair, "Z")) for pair, value in couplings.items()
    ]
    terms += [(-h, {site: "X"}) for site in range(sites.n_sites)]
    return _system(description, sites, terms, {}, spin_pattern(sites.matrix(couplings)))


def hubbard(
    n_sites: int | None = None,
    *,
    t: float = 1.0,
    u: float = 4.0,
    periodic: bool = False,
    n_up: int | None = None,
    n_down: int | None = None,
    shape: Sequence[int] | None = None,
    bonds: BondList | None = None,
    t2: float = 0.0,
    second_bonds: BondList | None = None,
    boundary: str | Sequence[str] | None = None,
    lattice: str = "square",
) -> System:
    """The Hubbard model; qubit = 2 site + spin.

    Args:
        n_sites: by default those of `shape` or `bonds`, else 8.
        t, t2: the hopping is -t between neighbours and -t2 between next neighbours.
        u: the coefficient of n_up n_down on each site.
        n_up, n_down: the electrons; half filling by default.
        periodic, shape, bonds, second_bonds, lattice: as for `j1j2`.
        boundary: in place of `periodic`: "open", "periodic" or "antiperiodic", or one of them for
            each length of `shape`. An electron that crosses an antiperiodic edge changes sign.

    Returns:
        The `System`, whose energies are in the unit of the couplings.
    """
    graph: dict[str, Any] = {"bonds": bonds, "second_bonds": second_bonds, "boundary": boundary}
    sites = Lattice.of(
        n_sites, shape, periodic, default_sites=8, qubits_per_site=2, kind=lattice, **graph
    )
    description, n_sites = _describe("hubbard", sites, t=t, u=u, t2=t2), sites.n_sites
    if t2:
        description["model"] += " and t2"
    else:
        del description["t2"]  # So the runs that were stored without it are recognised.
    require(
        bonds is None or second_bonds is not None or not t2,
        "With bonds, t2 needs second_bonds too: the pairs of sites that it joins.",
    )
    n_up = (n_sites + 1) // 2 if n_up is None else n_up
    n_down = n_sites // 2 if n_down is None else n_down
    for name, count in (("n_up", n_up), ("n_down", n_down)):
        require_integer(name, count, 0)
        require(count <= n_sites, f"{name}={count} does not fit on {n_sites} sites.")
    hoppings, further = sites.couplings(-t), sites.couplings(-t2, "second_bonds")
    terms: list[PauliTerm] = []
    for (first, second), hopping in (*hoppings.items(), *further.items()):
        for low, high in ((2 * first, 2 * second), (2 * first + 1, 2 * second + 1)):
            string = dict.fromkeys(range(low + 1, high), "Z")
            terms += [(hopping / 2, {low: axis, **string, high: axis}) for axis in "XY"]
    for up in range(0, 2 * n_sites, 2):
        terms += [(u / 4, {}), (u / 4, {up: "Z", up + 1: "Z"})]
        terms += [(-u / 4, {up: "Z"}), (-u / 4, {up + 1: "Z"})]
    return _system(
        description | {"n_up": int(n_up), "n_down": int(n_down)},
        sites,
        terms,
        {"number": n_up + n_down, "spin": (n_up - n_down) / 2},
        _electron_pattern(np.abs(sites.matrix(hoppings)), u, n_up, n_down),
    )


def _describe(model: str, lattice: Lattice, **couplings: float) -> dict[str, Any]:
    for name, value in couplings.items():
        require_number(name, value, -1e12, 1e12)
    return lattice.describe(model) | couplings


def _electron_pattern(hoppings: np.ndarray, u: float, n_up: int, n_down: int) -> np.ndarray:
    """The spins on opposite sublattices, or in pairs where they attract each other."""
    sublattice, up = spin_pattern(hoppings), 1 - spin_pattern(hoppings, len(hoppings) - n_up)
    is_among_up = sublattice == sublattice[up.argmax()]
    down = np.zeros_like(up)
    down[np.lexsort((is_among_up, up if u >= 0 else 1 - up))[:n_down]] = 1
    return np.stack([up, down], axis=1).ravel()


def _spin_system(
    description: dict[str, Any],
    lattice: Lattice,
    parts: Sequence[Bonds],
    delta: float,
    magnetisation: float | None,
) -> System:
    n_sites = lattice.n_sites
    magnetisation = n_sites % 2 / 2 if magnetisation is None else magnetisation
    require_number("magnetisation", magnetisation, -n_sites / 2, n_sites / 2)
    terms: list[PauliTerm] = [
        (coupling * weight / 4, dict.fromkeys(pair, axis))
        for bonds in parts
        for pair, coupling in bonds.items()
        for axis, weight in zip("XYZ", (1, 1, delta), strict=True)
    ]
    # Exchange favours opposite spins whatever its sign, until Sz Sz outweighs it.
    matrix = lattice.matrix(*parts)
    pattern = spin_pattern(delta * matrix + np.abs(matrix), round(n_sites / 2 - magnetisation))
    sector = {"magnetisation": float(magnetisation)}
    return _system(description | sector, lattice, terms, sector, pattern)


def _system(
    description: dict[str, Any],
    lattice: Lattice,
    terms: list[PauliTerm],
    sector: Mapping[str, float],
    pattern: np.ndarray,
) -> System:
    """`pattern` is a string of low energy in `sector`."""
    hamiltonian = PauliHamiltonian.from_terms(terms, len(pattern))
    generators = _parities(hamiltonian)
    # The parts of a disconnected graph have parities of their own, which have to be compared.
    is_searched = len(pattern) <= MAX_SEARCHED_QUBITS or len(generators) > len(sector)
    return System(
        name=description["model"].split()[0],
        source=hamiltonian,
        conserved=tuple(sector),
        z2_generators=generators,
        sector=sector,
        reference=None if is_searched else pattern,
        references=_known_references(description),
        description=description,
        shape=lattice.shape,
    )


def _parities(hamiltonian: PauliHamiltonian) -> np.ndarray:
    """The Z2 generators where no term flips over two qubits: one for each connected part."""
    n_qubits = hamiltonian.n_qubits
    parts = DisjointSet(range(n_qubits + 1))
    for flips in hamiltonian.x[hamiltonian.x.any(axis=1)]:
        # The extra node collects the parts in which a qubit flips alone.
        parts.merge(*[*np.flatnonzero(flips).tolist(), n_qubits][:2])
    closed = sorted(parts.subsets(), key=max)[:-1]
    rows = [np.isin(range(n_qubits), list(part)) for part in closed]
    return np.array(rows, np.uint8).reshape(-1, n_qubits)


def _known_references(description: Mapping[str, Any]) -> References:
    """The exact energy, if it is known for the lattice with this very description."""
    for couplings, sites, periodic, energy, source in _KNOWN:
        known = couplings | {"n_sites": np.prod(sites), "periodic": periodic}
        if isinstance(sites, list):
            keys = "shape and lattice" if "lattice" in known else "shape"
            known |= {"model": f"{known['model']} with {keys}", "shape": sites}
        if known == description:
            return References(fci=energy, fci_source=source)
    return References()
