import functools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from anqs.core.bits import pack
from anqs.errors import InputError
from anqs.symmetry.pruning import Masks, Pruning
from anqs.symmetry.quantum_numbers import Symmetry, magnetisation, particle_number, spin_projection
from anqs.symmetry.sector import UNPHYSICAL, Sector
from tests.twins import all_strings


def random_symmetry(n_qubits, rng):
    local = rng.integers(-2, 3, (n_qubits, 2))
    return [
        Symmetry.additive("sum", local.tolist()),
        Symmetry.additive("z3", local.tolist(), modulus=3),
        Symmetry.multiplicative("sign", ((-1.0) ** local).tolist()),
        Symmetry.multiplicative("root", np.exp(2j * np.pi * local / 5).tolist()),
        particle_number(n_qubits),
        spin_projection(n_qubits),
        magnetisation(n_qubits),
    ][rng.integers(7)]


def brute_eigenvalue(symmetry, string):
    values = [pair[bit] for pair, bit in zip(symmetry.local, string, strict=True)]
    return functools.reduce(symmetry.compose, values, symmetry.identity)


def random_sector(n_qubits, n_symmetries, rng):
    strings = all_strings(n_qubits)
    member = rng.choice(strings)
    inside = np.ones(len(strings), bool)
    targets = []
    for _ in range(n_symmetries):
        symmetry = random_symmetry(n_qubits, rng)
        targets.append((symmetry, brute_eigenvalue(symmetry, member)))
        inside &= np.isclose([brute_eigenvalue(symmetry, x) for x in strings], targets[-1][1])
    return Sector.of(n_qubits, targets), strings, inside


@given(st.integers(1, 8), st.integers(0, 4), st.integers(0, 2**32))
def test_algorithm_1_equals_brute_force(n_qubits, n_symmetries, seed):
    sector, strings, inside = random_sector(n_qubits, n_symmetries, np.random.default_rng(seed))
    assert sector.size == inside.sum()
    np.testing.assert_array_equal(sector.strings(), pack(strings[inside]))
    np.testing.assert_array_equal(sector.contains(pack(strings)), inside)
    assert sector.contains(sector.random_strings(20, np.random.default_rng(seed))).all()
    states = np.zeros(len(strings), int)
    for qubit, step in enumerate(sector.steps):
        states = np.where(states == UNPHYSICAL, UNPHYSICAL, step[states, strings[:, qubit]])
        has_leaf = inside.reshape(2 ** (qubit + 1), -1).any(axis=1)
        np.testing.assert_array_equal(states[:: 2 ** (n_qubits - qubit - 1)] >= 0, has_leaf)


@given(st.sampled_from([1, 2, 4, 8]), st.none() | st.integers(0, 9), st.integers(0, 2**32))
def test_depth_counts_qubits_whatever_the_level_width(width, depth, seed):
    sector, strings, inside = random_sector(7, 2, np.random.default_rng(seed))
    masks = Masks.of(sector, Pruning(depth), width)
    n_masked = 0 if depth is None else max(7 - depth, 0)
    padded = np.pad(strings[inside][0], (0, 1))
    state = 0
    for start in range(0, 7, width):
        for outcome, group in enumerate(all_strings(width)):
            prefix = np.concatenate([padded[:start], group])
            seen = min(len(prefix), n_masked)
            physical = (strings[inside][:, :seen] == prefix[:seen]).all(axis=1).any()
            assert masks.allowed[state, outcome] == (physical and not prefix[7:].any())
        state = masks.child[state, padded[start : start + width] @ 2 ** np.arange(width)[::-1]]
        assert state != UNPHYSICAL


def test_size_is_exact_beyond_64_bits():
    targets = [(particle_number(256), 40), (spin_projection(256), 0)]
    assert Sector.of(256, targets).size == math.comb(128, 20) ** 2


@pytest.mark.parametrize(("number", "spin"), [(5, 0), (2, 0.5), (4, 1)])
def test_empty_sector_is_named(number, spin):
    with pytest.raises(InputError, match=f"sector is empty.*number={number}, spin={spin}"):
        Sector.of(4, [(particle_number(4), number), (spin_projection(4), spin)])


def test_negative_depth_is_refused():
    with pytest.raises(InputError, match=r"pruning\.depth"):
        Pruning(-1)
