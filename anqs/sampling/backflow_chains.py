"""A sweep of Metropolis chains on a backflow determinant, in one kernel.

Each chain keeps the features of its own string, so a move recomputes only what it changes.
"""

from typing import Any

import numba
import numpy as np

from anqs.ansatz.backflow import Backflow
from anqs.ansatz.kernels.backflow_amplitudes import adopt, evaluate, own_work, work_for
from anqs.core.compiled import helper, plain, threaded
from anqs.sampling.moves import Moves, moved


@threaded
@helper
def _sweep(
    thread: int,
    net: Any,
    works: Any,
    moves: Any,
    bits: np.ndarray,
    log_moduli: np.ndarray,
    uniforms: np.ndarray,
    thresholds: np.ndarray,
    proposed: np.ndarray,
    tally: np.ndarray,
) -> None:
    work = own_work(works, thread)
    accepted = tried = 0
    for chain in range(thread * len(bits) // len(tally), (thread + 1) * len(bits) // len(tally)):
        evaluate(net, work, bits, chain)
        adopt(net, work)
        for move in range(uniforms.shape[1]):
            if not moved(moves, bits, chain, proposed, chain, uniforms[chain, move]):
                continue
            log_modulus, tried = evaluate(net, work, proposed, chain)[0], tried + 1
            if log_modulus >= log_moduli[chain] + thresholds[chain, move]:
                adopt(net, work)
                log_moduli[chain], accepted = log_modulus, accepted + 1
                for word in range(bits.shape[1]):
                    bits[chain, word] = proposed[chain, word]
    tally[thread, 0], tally[thread, 1] = accepted, tried


def backflow_sweep(
    network: Backflow,
    moves: Moves,
    bits: np.ndarray,
    log_moduli: np.ndarray,
    uniforms: np.ndarray,
    thresholds: np.ndarray,
) -> tuple[int, int]:
    """As `Chains._sweep`. A move is accepted if it changes log |psi| by at least its threshold."""
    weights, n_threads = network.kernel_weights(), numba.get_num_threads()
    tally, draws = np.zeros((n_threads, 2), np.int64), (plain(uniforms), plain(thresholds))
    works = work_for(weights, n_threads)
    _sweep(n_threads, weights, works, moves, bits, log_moduli, *draws, bits.copy(), tally)
    return tuple(tally.sum(axis=0))
