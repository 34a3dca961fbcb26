import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import anqs
from anqs.core.bits import pack, unpack
from anqs.sampling.recombination import products, spliced
from anqs.symmetry.pruning import Masks
from tests.helpers import PRUNINGS, problem_of


def strings(*texts):
    return pack(np.array([list(map(int, text)) for text in texts], np.uint8))


def texts(bits, n_qubits):
    return ["".join(map(str, row)) for row in unpack(bits, n_qubits)]


def test_a_product_has_the_excitations_of_both_samples():
    bits, weights = strings("00111100", "11110000", "11000011"), np.array([1.0, 2.0, 1.0])
    found = texts(products(bits, weights, 8000, np.random.default_rng(0)), 8)
    assert set(found) == {*texts(bits, 8), "00001111"}
    assert found.count("00001111") / 8000 == pytest.approx(2 / 16, abs=0.02)


@given(st.sampled_from(PRUNINGS), st.sampled_from([1, 2, 4, 8]), st.integers(0, 99))
def test_spliced_strings_stay_in_the_sector(water, pruning, width, seed):
    sector, rng = problem_of(water).sector, np.random.default_rng(seed)
    masks = Masks.of(sector, pruning, width)
    assert sector.contains(
        spliced(sector.random_strings(5, rng), rng.random(5), masks, 200, rng)
    ).all()


def test_splicing_joins_the_halves_of_samples_by_their_weights():
    sector = problem_of(anqs.heisenberg(8)).sector
    bits, weights = strings("00110101", "11001010"), np.array([3.0, 1.0])
    masks = Masks.of(sector, anqs.Pruning(0), 4)
    found = texts(spliced(bits, weights, masks, 8000, np.random.default_rng(0)), 8)
    for text, share in (("00110101", 9), ("00111010", 3), ("11000101", 3), ("11001010", 1)):
        assert found.count(text) / 8000 == pytest.approx(share / 16, abs=0.025)
