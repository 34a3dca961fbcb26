"""What a network is told about a prefix's partial quantum numbers, and where it starts."""

import numpy as np

from anqs.symmetry.pruning import Masks, completion_shares, state_levels

# Of an outcome that the masks allow, although it leads out of the sector.
UNPHYSICAL_SHARE = 1e-4
PER_EXCITATION = -4.0


def uniform_offsets(masks: Masks) -> np.ndarray:
    """[states, outcomes]; the log-probabilities under which all strings are equally likely."""
    shares = completion_shares(masks)
    return np.log(np.where(shares > 0, shares, UNPHYSICAL_SHARE))


def excitations(masks: Masks, reference: np.ndarray) -> np.ndarray:
    """[levels, outcomes]; in how many qubits each outcome differs from the reference."""
    padded = np.pad(reference, (0, -masks.n_qubits % masks.width))
    outcomes = padded.reshape(-1, masks.width) @ 2 ** np.arange(masks.width)[::-1]
    return np.bitwise_count(outcomes[:, None] ^ np.arange(masks.n_outcomes))


def peaked_offsets(masks: Masks, reference: np.ndarray) -> np.ndarray:
    """Offsets for a start at the reference: each qubit that differs makes a string rarer."""
    return PER_EXCITATION * excitations(masks, reference)[state_levels(masks)]


def projection_offsets(masks: Masks, log_weights: np.ndarray) -> np.ndarray:
    """[states, outcomes]; the log-probability of a product state that the masks leave below each.

    A mask hands the probability of the outcomes that it forbids to the others, and so changes the
    state within the sector. Conditionals that add these offsets to the product state's
    `log_weights` [levels, outcomes] give its projection on the sector, whatever the pruning.
    """
    levels = state_levels(masks)
    log_weights = log_weights - np.logaddexp.reduce(log_weights, axis=1, keepdims=True)
    # The last entry stands for the leaf, and for UNPHYSICAL, below which nothing is masked.
    left = np.zeros(len(levels) + 1)
    for level in reversed(range(masks.n_levels)):
        states = np.flatnonzero(levels == level)
        below = log_weights[level] + left[masks.child[states]]
        left[states] = np.logaddexp.reduce(np.where(masks.allowed[states], below, -np.inf), axis=1)
    return left[masks.child]


def state_features(masks: Masks, places: np.ndarray) -> np.ndarray:
    """[states, features]: 1, the level's place, and how far the filling is from the usual.

    The filling is that of the even and of the odd qubits still to come, which for electrons are the
    two spins. It is counted over the sector's completions, so it needs no symmetry by name.
    """
    shares, level_of = completion_shares(masks), state_levels(masks)
    levels = [np.flatnonzero(level_of == level) for level in range(masks.n_levels)]
    qubits = np.arange(masks.n_outcomes)[:, None] >> np.arange(masks.width)[::-1] & 1
    ones = np.column_stack([qubits[:, ::2].sum(axis=1), qubits[:, 1::2].sum(axis=1)])
    # The last row stands for the leaf, and for UNPHYSICAL, which has no share.
    to_come, reached = np.zeros((len(shares) + 1, 2)), np.zeros(len(shares) + 1)
    for rows in reversed(levels):
        to_come[rows] = np.einsum("so,soq->sq", shares[rows], ones + to_come[masks.child[rows]])
    reached[0] = 1
    for rows in levels:
        np.add.at(reached, masks.child[rows], reached[rows, None] * shares[rows])
        to_come[rows] -= reached[rows] @ to_come[rows]
    even, odd = 2 * np.tanh(to_come[:-1].T / 2)
    place = places[level_of]
    return np.column_stack(
        [np.ones(len(place)), place, even, odd, even**2 / 2, odd**2 / 2, even * odd / 2]
    )
