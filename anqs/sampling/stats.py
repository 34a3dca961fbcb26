"""A mean over weighted samples, with an error bar that allows for how they were drawn."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from anqs.sampling.samples import Samples

# Above this R-hat, chains have not mixed.
MIXED = 1.1
# Amplitudes in float32 leave this error, in mean deviations, even where every string is summed.
ROUNDING = 1e-6


class Measured(NamedTuple):
    """A mean over samples and its standard error; both may be arrays."""

    value: Any
    error: Any


class _Expectation(Measured):
    """Unlike a named tuple, it can take further attributes."""


@dataclass(frozen=True)
class Stats:
    """Of the local values of an operator. It unpacks as `mean, error, variance`.

    Attributes:
        mean, error: the estimate and its standard error. They are NaN if pruning kept fewer than
            two samples.
        variance, variance_error: <O^2> - <O>^2.
        n_samples: how many samples it rests on.
        r_hat: of Markov chains, the spread of all the values over that within half a chain. It is
            1 for chains that have mixed.
        autocorrelation_time: of Markov chains, how many samples are worth one independent one.
    """

    mean: Any
    error: Any
    variance: Any
    n_samples: int = 0
    variance_error: float = np.nan
    r_hat: float | None = None
    autocorrelation_time: float | None = None

    @classmethod
    def of(cls, values: np.ndarray, weights: np.ndarray, samples: Samples) -> "Stats":
        """Of real `values` [rows, ...] under `weights` [rows], for the first rows of `samples`."""
        weights, shape = weights / weights.sum(), values.shape[1:]
        values = values.reshape(len(values), -1)
        mean = weights @ values
        deviations = values - mean
        squares, mixing = deviations**2, {}
        if samples.n_chains:
            # The chains are independent of one another, however correlated each is in itself.
            terms = (weights[:, None] * deviations).reshape(-1, samples.n_chains, len(mean))
            error = samples.n_chains * terms.sum(axis=0).var(axis=0, ddof=1)
            mixing = mixing_of(terms)
        elif samples.inclusion is not None:
            # Horvitz and Thompson: a string that every draw holds adds no error.
            error = (weights**2 * (1 - samples.inclusion)) @ squares
            error += (ROUNDING * weights @ np.abs(deviations)) ** 2
        else:
            error = weights**2 @ squares * len(values) / max(len(values) - 1, 1)
        parts = (part.reshape(shape) for part in (mean, np.sqrt(error), weights @ squares))
        mean, error, variance = (part if shape else float(part) for part in parts)
        return cls(mean, error, variance, int(samples.counts.sum()), **mixing)

    @property
    def value(self) -> Any:
        """Another name for `mean`."""
        return self.mean

    def as_pair(self) -> Measured:
        """It unpacks as `value, error`, and has the other attributes too."""
        pair = _Expectation(self.mean, self.error)
        vars(pair).update(vars(self))
        return pair

    @property
    def has_mixed(self) -> bool:
        """Whether R-hat shows no sign that the Markov chains are stuck."""
        return self.r_hat is None or self.r_hat <= MIXED

    def __iter__(self) -> Iterator[Any]:
        return iter((self.mean, self.error, self.variance))

    def __getitem__(self, index: Any) -> Any:
        return tuple(self)[index]


def mixing_of(series: np.ndarray) -> dict[str, Any]:
    """`r_hat` and `autocorrelation_time` of [length, chains, quantities], each for the worst."""
    length, total = len(series), series.var(axis=(0, 1))
    varying = total > 1e-12 * np.square(series).max(axis=(0, 1))
    if length < 4 or not varying.any():
        return {}
    series, total = series[..., varying], total[varying]
    halves = np.concatenate(np.split(series[length % 2 :], 2), axis=1)
    within = np.maximum(halves.var(axis=0, ddof=1).mean(axis=0), 1e-12 * total)
    between = series.mean(axis=0).var(axis=0, ddof=1)
    return {
        "r_hat": float(np.sqrt(total / within).max()),
        "autocorrelation_time": float((length * between / total).max()),
    }
