"""The `Layout` of a system: in which order a network reads it, and which patches are neighbours."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from anqs.ansatz.layout import ABSENT, PATCH, Layout, nearness
from anqs.core.bits import pack
from anqs.hamiltonian.base import Hamiltonian
from anqs.subspace.probes import STRONG, probe_strings
from anqs.symmetry.sector import Sector
from anqs.systems.sign_rules import Moves, sign_rule
from anqs.systems.system import System


def layout_of(system: System, sector: Sector) -> Layout:
    """A square lattice is read in a snake of patches, and all else along its narrowest band."""
    moves, per_site = Moves.of(system.hamiltonian, sector), 1 + system.has_electrons
    couplings, probes = _couplings(system.hamiltonian, moves), probe_strings(sector)
    peaked = system.molecule is not None and not system.molecule.sites
    chain = replace(Layout.chain(sector.n_qubits), signs=sign_rule(moves), peaked=peaked)
    band = replace(chain, order=_band_order(couplings, per_site))
    snake = system.shape and _snake(chain, system.shape, per_site, couplings)
    for layout in filter(None, (snake, _with_neighbours(band, couplings))):
        if sector.contains(layout.arranged(probes)).all():
            return layout
    return _with_neighbours(chain, couplings)


def _couplings(hamiltonian: Hamiltonian, moves: Moves) -> np.ndarray:
    """[qubits, qubits]: how strongly H flips two together or, if it never does, links them."""
    pairs = moves.flips.sum(axis=1) == 2
    flips = moves.flips[pairs].astype(float)
    sizes = (moves.by_kind(np.abs(moves.values)) / np.bincount(moves.kinds))[pairs]
    couplings = flips.T @ (sizes[:, None] * flips)
    if not pairs.any():
        ones = pack(np.eye(len(couplings), dtype=np.uint8))
        both = hamiltonian.diagonal((ones[:, None] | ones).reshape(-1, ones.shape[1]))
        single, none = hamiltonian.diagonal(ones), hamiltonian.diagonal(np.zeros_like(ones[:1]))
        couplings = np.abs(both.reshape(couplings.shape) - single[:, None] - single + none)
        couplings *= couplings > 1e-9 * hamiltonian.energy_scale
    np.fill_diagonal(couplings, 0)
    return couplings


def _bonds(couplings: np.ndarray, size: int) -> np.ndarray:
    """The strong couplings between groups of `size` consecutive qubits, and 0 for the others."""
    starts = np.arange(0, len(couplings), size)
    grouped = np.maximum.reduceat(np.maximum.reduceat(couplings, starts), starts, axis=1)
    np.fill_diagonal(grouped, 0)
    strongest = grouped.max(axis=1)
    return grouped * (grouped >= STRONG * np.minimum.outer(strongest, strongest))


def _qubits(sites: np.ndarray, per_site: int) -> np.ndarray:
    return (per_site * sites.reshape(-1, 1) + np.arange(per_site)).ravel()


def _band_order(couplings: np.ndarray, per_site: int) -> np.ndarray:
    """The given order, unless another halves the longest bond. That folds a ring in two."""
    bonds = _bonds(couplings, per_site) > 0
    sites = reverse_cuthill_mckee(csr_array(bonds), symmetric_mode=True)
    given, found = (
        np.subtract(*np.nonzero(matrix)).max(initial=0)
        for matrix in (bonds, bonds[sites][:, sites])
    )
    return _qubits(sites, per_site) if 0 < 2 * found <= given else np.arange(len(couplings))


def _with_neighbours(layout: Layout, couplings: np.ndarray) -> Layout:
    """Where bonds reach past the last patch, each one also takes its two closest earlier ones."""
    far = np.tril(_bonds(couplings[layout.order][:, layout.order], PATCH), -2)
    if not far.any():
        return layout
    closest = np.argsort(-far, axis=1, kind="stable")[:, :2]
    closest[np.take_along_axis(far, closest, axis=1) == 0] = ABSENT
    seen = np.column_stack([layout.seen, closest])
    return replace(layout, sources=seen[:, :2].copy(), seen=seen)


def _snake(
    chain: Layout, shape: tuple[int, int], per_site: int, couplings: np.ndarray
) -> Layout | None:
    """Patches of 2 x 2 spins or 1 x 2 sites, mirrored on the way back so that all look alike."""
    height = 2 // per_site
    (n_rows, spare_rows), (n_columns, spare_columns) = divmod(shape[0], height), divmod(shape[1], 2)
    if spare_rows or spare_columns or min(n_rows, n_columns) < 2:
        return None
    sites = np.arange(shape[0] * shape[1]).reshape(n_rows, height, shape[1])
    sites[1::2] = sites[1::2, :, ::-1]
    order = _qubits(sites.reshape(n_rows, height, n_columns, 2).transpose(0, 2, 1, 3), per_site)
    levels = np.arange(n_rows * n_columns)
    row, along = np.divmod(levels, n_columns)
    above, is_last = levels - 2 * along - 1, along == n_columns - 1
    seen = [
        np.where(along > 0, levels - 1, ABSENT),
        np.where(row > 0, above, ABSENT),
        np.where((row > 0) & ~is_last, above - 1, ABSENT),
    ]
    if couplings[0, per_site * (shape[1] - 1)]:  # Periodic: the far side is a neighbour too.
        top = along if n_rows % 2 else n_columns - 1 - along
        seen += [
            np.where(is_last, levels - along, ABSENT),
            np.where(row == n_rows - 1, top, ABSENT),
        ]
    return replace(
        chain,
        order=order,
        sources=np.column_stack(seen[:2]),
        seen=np.column_stack(seen),
        places=np.column_stack([nearness(row, n_rows), nearness(along, n_columns)]),
    )
