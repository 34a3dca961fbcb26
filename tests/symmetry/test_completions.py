import math

import numpy as np
import pytest

from anqs.symmetry.pruning import Masks, completion_shares, state_levels
from anqs.symmetry.quantum_numbers import particle_number, z2_symmetries
from anqs.symmetry.sector import Sector
from tests.helpers import PRUNINGS
from tests.paths import paths_of


def chances(masks, bits):
    outcomes, states = paths_of(masks, bits)
    assert (state_levels(masks)[states] == np.arange(masks.n_levels)).all()
    return completion_shares(masks)[states, outcomes].prod(axis=1)


@pytest.mark.parametrize("pruning", PRUNINGS, ids=lambda pruning: pruning.name)
@pytest.mark.parametrize("width", [1, 4, 8])
def test_shares_make_the_uniform_distribution(width, pruning):
    (parity,) = z2_symmetries(np.array([[1, 0, 1, 1, 0, 0, 1, 0, 0, 1]], np.uint8))
    sector = Sector.of(10, [(particle_number(10), 4), (parity, -1)])
    masks, strings = Masks.of(sector, pruning, width), sector.strings()
    np.testing.assert_allclose(chances(masks, strings), 1 / len(strings))
    assert ((completion_shares(masks) > 0) == (masks.child >= 0)).all()


def test_counts_hold_at_256_qubits():
    sector = Sector.of(256, [(particle_number(256), 128)])
    bits = sector.random_strings(5, np.random.default_rng(0))
    found = chances(Masks.of(sector, PRUNINGS[0], 4), bits)
    np.testing.assert_allclose(found, 1 / math.comb(256, 128))
