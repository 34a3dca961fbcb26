"""The start of a backflow determinant for spins, written as fermions with one on each site."""

import numpy as np

from anqs.core.graphs import spin_pattern

# The fermions hop along the couplings above this share of the strongest.
STRONG = 0.7
# A staggered field, in units of the hopping. It opens a gap, and leaves the network to decide.
FIELD = 0.1
N_RESTARTS, N_SWEEPS, HOTTEST = 8, 40, 0.1
# A large lattice has fewer restarts: at most this over its sites.
MOST_WORK = 512


def parton_orbitals(
    couplings: np.ndarray, n_down: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The occupied orbitals of each spin, and the hoppings, for these exchange `couplings`."""
    strong = np.abs(couplings) * (np.abs(couplings) > STRONG * np.abs(couplings).max())
    hoppings, n_sites = lowest_flux(strong / max(strong.max(), 1e-300)), len(couplings)
    field = np.diag(FIELD * (1.0 - 2 * spin_pattern(couplings, n_down)))
    up, down = (np.linalg.eigh(hoppings + sign * field)[1] for sign in (-1, 1))
    return up[:, : n_sites - n_down], down[:, :n_down], hoppings


def lowest_flux(sizes: np.ndarray) -> np.ndarray:
    """Hoppings of these `sizes` whose signs give the half-filled band its lowest energy.

    They are found by annealing. On a square lattice that is a flux of pi through each square, with
    the best boundary conditions.
    """
    rng, bonds = np.random.default_rng(0), np.argwhere(np.triu(sizes))

    def energy_of(hoppings: np.ndarray) -> float:
        return np.linalg.eigvalsh(hoppings)[: len(sizes) // 2].sum()

    def annealed() -> np.ndarray:
        signs = np.triu(rng.choice([-1.0, 1.0], sizes.shape))
        hoppings = sizes * (signs + signs.T)
        energy = energy_of(hoppings)
        for temperature in np.linspace(HOTTEST, 0, N_SWEEPS).repeat(len(bonds)):
            pair = rng.choice(bonds)
            hoppings[pair, pair[::-1]] *= -1
            if (trial := energy_of(hoppings)) <= energy + temperature * rng.exponential():
                energy = trial
            else:
                hoppings[pair, pair[::-1]] *= -1
        return hoppings

    n_restarts = min(max(MOST_WORK // len(sizes), 1), N_RESTARTS)
    return min((annealed() for _ in range(n_restarts)), key=energy_of)
