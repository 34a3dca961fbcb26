"""Slow, obvious versions of the compiled kernels, and small random problems."""

import itertools

import numpy as np

from anqs.core.bits import pack
from anqs.hamiltonian.integrals import Integrals, pair_index


def all_strings(n_qubits):
    return np.array(list(itertools.product((0, 1), repeat=n_qubits)), np.uint8)


def random_integrals(norb, rng, active=None):
    """Random integrals; with `active`, only those orbitals have any."""
    active = np.arange(norb) if active is None else np.array(active)
    pairs = np.unique(pair_index(norb)[np.ix_(active, active)])
    one_body, two_body = np.zeros((norb, norb)), np.zeros((norb * (norb + 1) // 2,) * 2)
    for matrix, rows in ((one_body, active), (two_body, pairs)):
        block = rng.normal(size=(len(rows), len(rows)))
        matrix[np.ix_(rows, rows)] = block + block.T
    return Integrals(constant=rng.normal(), one_body=one_body, two_body=two_body)


def _act(operators, string):
    """Apply (qubit, creates) operators, the rightmost first."""
    string, sign = list(string), 1
    for qubit, creates in reversed(operators):
        if string[qubit] == creates:
            return None, 0
        sign *= (-1) ** sum(string[:qubit])
        string[qubit] = creates
    return tuple(string), sign


def second_quantised_matrix(integrals, strings, active=None):
    """H among `strings` [n, n_qubits], one product of ladder operators at a time."""
    active = range(integrals.norb) if active is None else active
    pair = pair_index(integrals.norb)
    hops = [(p, q, spin) for p in active for q in active for spin in (0, 1)]
    terms = [(integrals.one_body[p, q], [(2 * p + a, 1), (2 * q + a, 0)]) for p, q, a in hops]
    for (p, q, a), (r, s, b) in itertools.product(hops, hops):
        operators = [(2 * p + a, 1), (2 * r + b, 1), (2 * s + b, 0), (2 * q + a, 0)]
        terms.append((integrals.two_body[pair[p, q], pair[r, s]] / 2, operators))
    position = {tuple(string): row for row, string in enumerate(strings.tolist())}
    matrix = integrals.constant * np.eye(len(strings))
    for string, column in position.items():
        for value, operators in terms:
            result, sign = _act(operators, string)
            if result in position:
                matrix[position[result], column] += sign * value
    return matrix


def dense(hamiltonian, strings):
    """The product's own matrix among unpacked or packed strings."""
    bits = strings if strings.dtype == np.uint64 else pack(strings)
    matrix = hamiltonian.off_diagonal(bits, np.arange(len(bits))).dense(len(bits))
    return matrix + np.diag(hamiltonian.diagonal(bits))


def with_electrons(norb, n_alpha, n_beta):
    strings = all_strings(2 * norb)
    return strings[(strings[:, ::2].sum(1) == n_alpha) & (strings[:, 1::2].sum(1) == n_beta)]


def random_terms(rng, qubits, n_terms):
    words = rng.choice(list("IXYZ"), (n_terms, len(qubits)))
    return [
        (rng.normal(), {q: str(a) for q, a in zip(qubits, word, strict=True) if a != "I"})
        for word in words
    ]
