"""Objectives. Each gives the derivative of its loss with respect to log psi of each string.

A derivative is complex: the real part is by log |psi|, and the imaginary part by the phase.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from anqs.errors import require, require_number
from anqs.sampling.local_energy import LocalEnergies, sampled_local_values
from anqs.subspace.probes import STRONG
from anqs.subspace.strings import Target
from anqs.variational.batch import Batch

NOT_BORN = (
    "This recipe needs samples of |psi|^2 itself: sampler=binomial with sampler.power=1 and no "
    "smoothing, or sampler=metropolis for a network that is not autoregressive."
)


@dataclass(frozen=True, eq=False)
class Estimate:
    """The energy, the variance of the local energy, and the derivative for each string.

    Attributes:
        energy, variance: the mean and the variance of the local energy, in the units of H.
        derivative: of the objective by each row's log psi, complex [rows].
        target: a better state on the same strings, if the objective has come upon one.
        weights: the probability that it gives each string, if it has corrected the batch's.
    """

    energy: float
    variance: float
    derivative: np.ndarray
    target: Target | None = None
    weights: np.ndarray | None = None


def squared(values: np.ndarray) -> np.ndarray:
    return values.real**2 + values.imag**2


def energy_gradient(weights: np.ndarray, local_energies: np.ndarray) -> Estimate:
    """The paper's Eq. 5, as the coefficient of each grad ln psi*: 2 w (H_loc - E)."""
    mean = weights @ local_energies
    deviations = local_energies - mean
    return Estimate(mean.real, weights @ squared(deviations), 2 * weights * deviations)


class Objective(ABC):
    """What a step minimises. Subclass it and write `__call__`.

    Attributes:
        noisy: whether its energy can fall below the exact one by chance.
        for_spread_states: whether it needs no set that holds the state. The run's observables are
            then sampled as well.
    """

    noisy: ClassVar[bool] = True
    for_spread_states: ClassVar[bool] = False

    @abstractmethod
    def __call__(
        self, batch: Batch, log_psi: np.ndarray, local_energies: LocalEnergies
    ) -> Estimate:
        """The estimate for the rows of the batch.

        Args:
            batch: `batch.strings` has the set's `bits`, its amplitudes `psi` and H as `subspace`.
            log_psi: complex, of the rows.
            local_energies: call it with bits and their log psi for untruncated local energies.
        """

    def for_step(
        self,
        batch: Batch,
        log_psi: np.ndarray,
        local_energies: LocalEnergies,
        whole: Estimate | None,
    ) -> np.ndarray:
        """The derivative that a step descends; `whole` is its estimate on the whole set, if any.

        Args:
            batch, log_psi, local_energies: as for a call.
        """
        if whole is None:
            return self(batch, log_psi, local_energies).derivative
        return whole.derivative[batch.rows] * batch.inverse_chance


def leak_derivative(batch: Batch, weight: float) -> np.ndarray:
    """Of -weight log Z, where Z is the probability that the network puts on the set."""
    probabilities = squared(batch.strings.psi)
    weight *= batch.strings.hamiltonian.energy_scale
    return -2 * weight * probabilities[batch.rows] / probabilities.sum()


@dataclass(frozen=True)
class LocalEnergy(Objective):
    """The paper's estimator, with untruncated local energies.

    Samples are weighted by their counts where those follow |psi|^2, and else by |psi|^2 itself.

    Attributes:
        leak_weight: as for `SampledSpaceEnergy`. The paper has none.
    """

    leak_weight: float = 0.0

    def __post_init__(self) -> None:
        require_number("objective.leak_weight", self.leak_weight, 0)

    def __call__(
        self, batch: Batch, log_psi: np.ndarray, local_energies: LocalEnergies
    ) -> Estimate:
        weights = batch.born_weights
        if weights is None:
            weights = np.exp(2 * (log_psi.real - log_psi.real.max())) * batch.inverse_chance
            weights /= weights.sum()
        found = energy_gradient(weights, local_energies(batch.strings.bits[batch.rows], log_psi))
        leak = 2 * self.leak_weight * batch.strings.hamiltonian.energy_scale * weights
        return Estimate(found.energy, found.variance, found.derivative - leak)


@dataclass(frozen=True)
class SemistochasticEnergy(Objective):
    """The paper's estimator, with the small elements of H sampled. The energy is unbiased.

    Attributes:
        threshold: elements below it are sampled; in units of the system's hopping scale.
        clip: for the gradient alone, a local energy is cut at so many mean deviations.
    """

    threshold: float = 0.01
    clip: float = 20.0
    for_spread_states: ClassVar[bool] = True

    def __post_init__(self) -> None:
        require_number("objective.threshold", self.threshold, 0, STRONG)
        require_number("objective.clip", self.clip, 1)

    def __call__(
        self, batch: Batch, log_psi: np.ndarray, local_energies: LocalEnergies
    ) -> Estimate:
        counts, blur = batch.born_weights, None
        if batch.samples and batch.samples.blur:
            samples, blur = batch.samples, batch.samples.blur
            counts = samples.counts if samples.importance is None else samples.importance
        require(counts is not None, NOT_BORN)
        local, bits = local_energies, batch.strings.bits
        given = self.threshold * local.scales.hopping, local.rng, blur, local.shards
        values, weights = sampled_local_values(
            local.hamiltonian, local.ansatz, bits, log_psi, *given
        )
        weights *= counts / (weights @ counts)
        found, deviations = energy_gradient(weights, values), values - weights @ values
        sizes = np.maximum(np.abs(deviations), 1e-300)
        clipped = deviations * np.minimum(1, self.clip * (weights @ sizes) / sizes)
        derivative = energy_gradient(weights, clipped).derivative
        return Estimate(found.energy, found.variance, derivative, weights=weights)


@dataclass(frozen=True)
class SampledSpaceEnergy(Objective):
    """<psi|H|psi> / <psi|psi> within the set: variational, and free of sampling noise.

    Attributes:
        leak_weight: the price, in units of energy, of probability outside the set. That energy
            does not see it, so without a price it drifts out of the set and of the sector.
    """

    leak_weight: float = 0.5
    noisy: ClassVar[bool] = False

    def __post_init__(self) -> None:
        require_number("objective.leak_weight", self.leak_weight, 0)

    def __call__(
        self, batch: Batch, log_psi: np.ndarray, local_energies: LocalEnergies
    ) -> Estimate:
        strings = batch.strings
        psi, norm = strings.psi[batch.rows], squared(strings.psi).sum()
        product = strings.subspace.multiply(strings.psi, batch.rows)
        overlaps = psi.conj() * product * batch.inverse_chance
        energy = overlaps.real.sum() / (squared(psi) * batch.inverse_chance).sum()
        residual = product - (energy if batch.is_whole else strings.energy) * psi
        derivative = 2 * psi.conj() * residual / norm + leak_derivative(batch, self.leak_weight)
        return Estimate(energy, squared(residual).sum() / norm, derivative * batch.inverse_chance)


def fit_derivative(
    psi: np.ndarray, target: np.ndarray, costs: np.ndarray, scale: np.ndarray | float = 1.0
) -> np.ndarray:
    """Of a loss that is least where psi is a multiple of `target`. A row counts `scale` times."""
    wanted, probabilities = squared(target), squared(psi)
    probabilities *= (scale * wanted).sum() / (scale * probabilities).sum()
    excess = scale * costs * (probabilities - wanted)
    modulus = 2 * (excess - scale * probabilities * excess.sum())
    turns = psi * target.conj()
    turns *= np.exp(-1j * np.angle((scale * turns).sum()))
    return modulus + 1j * (2 * scale * costs * wanted * np.angle(turns))


@dataclass(frozen=True)
class EigenvectorFit:
    """Fit the network to the lowest eigenvector t of H within the set.

    Under the energy gradient an amplitude with the wrong sign shrinks, and its phase stops
    learning. Here each phase is pulled with the weight t^2, however small the amplitude.
    Each string's error is weighted by what it costs in energy.

    Attributes:
        leak_weight: as for `SampledSpaceEnergy`.
    """

    leak_weight: float = 0.5

    def __post_init__(self) -> None:
        require_number("fit.leak_weight", self.leak_weight, 0)

    def derivative(self, batch: Batch) -> np.ndarray:
        """The derivative of the misfit by log psi, for each row of the `batch`."""
        strings, rows, scale = batch.strings, batch.rows, batch.inverse_chance
        fit = fit_derivative(
            strings.psi[rows], strings.target.vector[rows], strings.costs[rows], scale
        )
        return fit + scale * leak_derivative(batch, self.leak_weight)


@dataclass(frozen=True)
class Fitted(Objective):
    """The objective of the fit stage: it descends `fit`, and `measure` only gives the energy."""

    fit: EigenvectorFit
    measure: Objective

    @property
    def noisy(self) -> bool:  # type: ignore[override]
        return self.measure.noisy

    def __call__(
        self, batch: Batch, log_psi: np.ndarray, local_energies: LocalEnergies
    ) -> Estimate:
        return self.measure(batch, log_psi, local_energies)

    def for_step(self, batch: Batch, *_: object) -> np.ndarray:
        return self.fit.derivative(batch)
