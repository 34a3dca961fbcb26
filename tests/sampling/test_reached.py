import numpy as np
import pytest

from anqs.core.index import StringIndex
from anqs.sampling.reached import RankedStrings, Ranking
from anqs.symmetry.quantum_numbers import particle_number
from anqs.symmetry.sector import Sector


@pytest.mark.parametrize(("n_qubits", "n_particles"), [(3, 1), (13, 6), (64, 2), (131, 2)])
def test_ranked_strings_are_the_distinct_ones_in_tree_order(n_qubits, n_particles):
    sector = Sector.of(n_qubits, [(particle_number(n_qubits), n_particles)])
    strings, rng = sector.strings(), np.random.default_rng(0)
    chunks = [strings[rng.integers(len(strings), size=n)] for n in (700, 0, 1, 600)]
    reached = RankedStrings(strings[:0], Ranking.of(sector))
    labels = [reached.add(chunk) for chunk in chunks]
    np.testing.assert_array_equal(labels[0], StringIndex(strings).find(chunks[0]))
    expected, rows = np.unique(np.concatenate(chunks), axis=0, return_inverse=True)
    np.testing.assert_array_equal(reached.bits, expected)
    np.testing.assert_array_equal(reached.rows(np.concatenate(labels)), rows.ravel())
    with pytest.raises(ValueError, match="outside the symmetry sector"):
        reached.add(np.zeros_like(strings[:1]))
