"""Small systems and networks for the tests of spread states."""

from functools import cache, partial

import numpy as np
import torch

import anqs
from anqs.subspace.matrix import Subspace
from anqs.variational.networks import make_network
from tests.helpers import problem_of

SYSTEMS = {
    "ring": lambda: anqs.heisenberg(10),
    "square": lambda: anqs.heisenberg(shape=[4, 4], periodic=False),
    "torus": lambda: anqs.j1j2(shape=[4, 4], periodic=True),
    "ladder": lambda: anqs.hubbard(shape=[2, 4], n_up=2, n_down=1),
    "graph": lambda: anqs.ising(bonds=[[0, k] for k in range(1, 11)] + [[3, 9], [1, 2]]),
    "h4": lambda: anqs.h_chain(4, 2.0),
    "long": lambda: anqs.heisenberg(70),
}


@cache
def small_problem(name):
    return problem_of(SYSTEMS[name]())


def random_gru(problem, pruning=None, seed=0, gain=5.0, **options):
    """One that is far from uniform."""
    ansatz = partial(anqs.GRU, **{"hidden": 16} | options)
    network = make_network(ansatz, problem, pruning or anqs.Pruning(0), seed)
    with torch.no_grad():
        network.head.mul_(gain)
    return network


def whole_state(network):
    """Every string of the sector, and the normalised amplitudes."""
    bits = network.masks.sector.strings()
    psi = np.exp(network.log_psi(bits))
    return bits, psi / np.linalg.norm(psi)


def applied(hamiltonian, bits, psi):
    return Subspace(hamiltonian, bits).multiply(psi)
