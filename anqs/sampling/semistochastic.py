"""Local values of an operator whose small elements are sampled. Their mean is the exact one."""

import numpy as np

from anqs.ansatz.base import Ansatz
from anqs.core.shards import ALONE, Shards
from anqs.hamiltonian.base import Hamiltonian
from anqs.sampling.blurring import Blur


def sampled_local_values(
    operator: Hamiltonian,
    network: Ansatz,
    bits: np.ndarray,
    log_psi: np.ndarray,
    threshold: float,
    rng: np.random.Generator,
    blur: Blur | None = None,
    shards: Shards = ALONE,
) -> tuple[np.ndarray, np.ndarray]:
    """The sum over x' of <x|O|x'> psi(x') / psi(x), and the weights that undo `blur`.

    The strings x' of one x stand together, so a recurrent network reads their common prefixes once.
    See `Hamiltonian.sampled_connections` for `threshold`; at 0 nothing is sampled.
    """
    rows, uniforms = shards.rows(len(bits)), rng.random(len(bits))
    own, own_log_psi = bits[rows], log_psi[rows]
    # The real and the imaginary part, and how much more often than by |psi|^2 x is drawn.
    sums = np.stack([operator.diagonal(own), np.zeros(len(own)), np.ones(len(own))], axis=1)
    for chunk in operator.sampled_connections(own, threshold, uniforms[rows]):
        filled = np.flatnonzero(np.diff(chunk.indptr))
        if not len(filled):
            continue
        change = network.log_psi(chunk.bits) - chunk.spread(own_log_psi)
        # The network's own precision, in which NumPy's sines are vectorised.
        ratios, turns = np.exp(change.real), change.imag.astype(np.float32)
        terms = chunk.values * ratios * (np.cos(turns) + 1j * np.sin(turns))
        parts = [terms.real, terms.imag, *([blur.inflow(chunk.values, ratios)] if blur else [])]
        for column, part in enumerate(parts):
            sums[chunk.rows.start + filled, column] += np.add.reduceat(part, chunk.indptr[filled])
    sums = shards.assemble(sums, rows, len(bits))
    return sums[:, 0] + 1j * sums[:, 1], 1 / np.maximum(sums[:, 2], 0.1)
