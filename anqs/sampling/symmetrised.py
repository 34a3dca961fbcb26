"""Samples of a projected wave function, from those of its network.

A draw from the network, moved by a random element of the group, follows the mean of
|network(g x)|^2. `Projected.shares` turns that into |psi|^2, and is at most 1. So the samples of an
autoregressive network stay exact and independent, and chains move at the network's own cost.
"""

from dataclasses import replace

import numpy as np

from anqs.ansatz.projected import Projected
from anqs.ansatz.wave_function import WaveFunction
from anqs.sampling.samples import Samples


def symmetrised_rows(samples: Samples, psi: WaveFunction, rng: np.random.Generator) -> Samples:
    """Of `samples` of the unprojected `psi` that have a row each. They keep their order."""
    if not isinstance(psi, Projected):
        return samples
    bits, chosen = samples.bits.copy(), rng.integers(len(psi.group), size=len(samples.bits))
    for number, element in enumerate(psi.group.elements):
        bits[chosen == number] = element.moved(bits[chosen == number])
    return replace(samples, bits=bits, importance=psi.shares(samples.bits))


def symmetrised(samples: Samples, psi: WaveFunction, rng: np.random.Generator) -> Samples:
    """Likewise of distinct `samples`. It logs their effective number as `effective_samples`."""
    if not isinstance(psi, Projected) or not len(samples.bits):
        return samples
    elements, shares = psi.group.elements, psi.shares(samples.bits)
    split = rng.multinomial(samples.counts, np.full(len(elements), 1 / len(elements))).T
    bits = np.concatenate(
        [g.moved(samples.bits[n > 0]) for g, n in zip(elements, split, strict=True)]
    )
    counts, weighted = split[split > 0], samples.counts * shares
    effective = weighted.sum() ** 2 / (weighted @ shares)
    return replace(
        samples,
        bits=bits,
        counts=counts,
        importance=(split * shares)[split > 0],
        diagnostics={**samples.diagnostics, "effective_samples": float(effective)},
    ).merged()
