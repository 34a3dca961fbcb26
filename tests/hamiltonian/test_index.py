import numpy as np
import pytest

from anqs.core.index import StringIndex


@pytest.mark.parametrize("words", [1, 3])
@pytest.mark.parametrize("n", [0, 5, 33, 3000])
def test_the_index_numbers_strings_as_a_dict_does(words, n):
    rng = np.random.default_rng(n)
    pool = rng.integers(0, 2**64, (n // 2 + 1, words), np.uint64)
    bits, numbers = pool[rng.integers(len(pool), size=n)], {}
    expected = [numbers.setdefault(tuple(row), len(numbers)) for row in bits]
    index = StringIndex(bits[:0])
    assert index.add(bits).tolist() == expected
    assert index.find(pool).tolist() == [numbers.get(tuple(row), -1) for row in pool]
