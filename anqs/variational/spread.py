"""The source and the objective for a spread state: few samples, each with a whole local energy."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from anqs.core.index import distinct
from anqs.errors import require, require_number
from anqs.sampling.blurring import Blur, blurred
from anqs.sampling.local_energy import SMALL_SECTOR, LocalEnergies
from anqs.sampling.samplers import BinomialSampler
from anqs.sampling.semistochastic import sampled_local_values
from anqs.subspace.probes import STRONG
from anqs.variational.batch import Batch, StringSet
from anqs.variational.fresh_samples import Draws, FreshSamples
from anqs.variational.objectives import Estimate, Objective, energy_gradient

if TYPE_CHECKING:
    from anqs.variational.feed import Feed

MAX_SAMPLES = 1 << 20
EXPORTED_STRINGS = 2000


@dataclass(frozen=True)
class BlurredSamples(FreshSamples):
    """Draws from |psi|^2, of which the share `blur` then takes a step along H; see `blurring`."""

    blur: float = 0.4

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("samples.blur", self.blur, 0, 0.9)


class BlurredBatch(Batch):
    """`counts` says how often each string was drawn, after the step."""

    def __init__(self, strings: StringSet, counts: np.ndarray, blur: Blur) -> None:
        super().__init__(strings)
        self.counts, self.blur = counts, blur


class BlurredDraws(Draws):
    source: BlurredSamples

    def next_batch(self, feed: "Feed", step: int, frozen: bool) -> Batch:
        state, samples = feed.state, feed.draw(self.reviews.cap, self.source.smoothing)
        require(samples.born, _NOT_BORN)
        require(
            samples.counts.sum() <= MAX_SAMPLES,
            f"Samples are blurred one by one: schedule.n_samples is at most {MAX_SAMPLES:,}.",
        )
        with feed.stopwatch("sampling"):
            drawn = np.repeat(samples.bits, samples.counts, axis=0)
            strong = STRONG * state.local_energies.scales.hopping
            moved, blur = blurred(state.hamiltonian, drawn, self.source.blur, strong, state.rng)
            bits, positions = distinct(moved)
        return BlurredBatch(state.string_set(bits), np.bincount(positions), blur)

    def final_strings(self, feed: "Feed") -> StringSet:
        """A small sector whole, and else the most likely strings that a wide draw finds."""
        state, rng = feed.state, np.random.default_rng(feed.step)
        if state.network.masks.sector.size <= SMALL_SECTOR:
            return super().final_strings(feed)
        bits = (
            BinomialSampler().draw(state.network, 10**12, rng, EXPORTED_STRINGS, state.shards).bits
        )
        return state.string_set(bits if len(bits) else feed.latest_bits)


_NOT_BORN = (
    "This recipe needs samples of |psi|^2 itself: sampler=binomial with sampler.power=1 and no "
    "smoothing."
)


@dataclass(frozen=True, eq=False, kw_only=True)
class WeightedEstimate(Estimate):
    """With the probability that the estimate gives each string."""

    weights: np.ndarray


@dataclass(frozen=True)
class SemistochasticEnergy(Objective):
    """The paper's estimator, with the small elements of H sampled. The energy is unbiased.

    Attributes:
        threshold: elements below it are sampled; in units of the system's hopping scale.
        clip: for the gradient alone, a local energy is cut at so many mean deviations.
    """

    threshold: float = 0.01
    clip: float = 20.0

    def __post_init__(self) -> None:
        require_number("objective.threshold", self.threshold, 0, STRONG)
        require_number("objective.clip", self.clip, 1)

    def __call__(
        self, batch: Batch, log_psi: np.ndarray, local_energies: LocalEnergies
    ) -> Estimate:
        counts, blur = batch.born_weights, None
        if isinstance(batch, BlurredBatch):
            counts, blur = batch.counts, batch.blur
        require(counts is not None, _NOT_BORN)
        local = local_energies
        values, weights = sampled_local_values(
            local.hamiltonian,
            local.ansatz,
            batch.strings.bits,
            log_psi,
            self.threshold * local.scales.hopping,
            local.rng,
            blur,
            local.shards,
        )
        weights *= counts / (weights @ counts)
        found, deviations = energy_gradient(weights, values), values - weights @ values
        sizes = np.maximum(np.abs(deviations), 1e-300)
        clipped = deviations * np.minimum(1, self.clip * (weights @ sizes) / sizes)
        derivative = energy_gradient(weights, clipped).derivative
        return WeightedEstimate(found.energy, found.variance, derivative, weights=weights)
