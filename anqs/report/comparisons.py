"""Differences between variants, paired by seed, each with its confidence interval."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from pathlib import Path
from statistics import median

import numpy as np
from scipy.special import stdtrit

from anqs.report import style
from anqs.report.jobs import Job, grouped, is_of_variant
from anqs.report.measures import has_error
from anqs.report.scans import MOMENTUM

CONFIDENCE = 0.95
# Two seeds say too little of the spread, and can agree by chance.
FEWEST_SEEDS = 3
# A key with more values than this is compared with its first value only.
MOST_VALUES = 4
# An error is the mean over this last share of a budget, since one step's estimate can be noisy.
WINDOW = 0.05
# Something else differs between two variants if their medians differ by this factor.
NOTABLE = 1.1
MAX_ROWS = 60
MEASURES = ("error at equal steps", "error at equal time", "steps to 1.6 mHa")

Measure = Callable[[Job], float | None]


@dataclass(frozen=True)
class Ratio:
    """The geometric mean of the seeds' ratios, between the ends of its interval."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, ratios: Sequence[float]) -> "Ratio":
        """Student's interval for the logarithms of the `ratios`, as errors scatter by factors."""
        logs, n = np.log(ratios), len(ratios)
        if n < FEWEST_SEEDS:
            return cls(math.exp(logs.mean()), 0, math.inf)
        half = stdtrit(n - 1, (1 + CONFIDENCE) / 2) * logs.std(ddof=1) / math.sqrt(n)
        return cls(*(math.exp(logs.mean() + shift) for shift in (0, -half, half)))

    @property
    def is_settled(self) -> bool:
        return not self.low <= 1 <= self.high

    def __str__(self) -> str:
        value, low, high = map(_rounded, (self.value, self.low, self.high))
        interval = f" ({low} to {high})" if self.low else ""
        return value + interval + ", not settled" * (not self.is_settled)


def _rounded(ratio: float) -> str:
    """To two digits, but near 1 to three, so that it shows on which side it lies."""
    return f"{float(format(ratio, '.3g' if 0.99 < ratio < 1.05 else '.2g')):g}"


@dataclass(frozen=True)
class Comparison:
    """Two variants on one system that differ in one key.

    Attributes:
        key: that key.
        pairs: for each seed that both have finished, the job before the change and the one after.
    """

    key: str
    pairs: Sequence[tuple[Job, Job]]

    @property
    def jobs(self) -> list[Job]:
        return [job for pair in self.pairs for job in pair]

    @property
    def case(self) -> str:
        """What the two have in common."""
        return f"{self.jobs[0].system} {self.jobs[0].variant(self.key)}".strip()

    @property
    def change(self) -> str:
        before, after = (job.varies[self.key] for job in self.pairs[0])
        return f"{self.key}: {before} → {after}"

    @property
    def clock(self) -> str:
        """Processor time ignores a busy machine, but counts threads and ranks unfairly."""
        is_serial = all(
            job.summary.get("threads") == job.summary.get("processes") == 1
            and np.isfinite(job.curves["cpu_seconds"]).all()
            for job in self.jobs
        )
        return "cpu_seconds" if is_serial else "seconds"

    def budget(self, column: str) -> float:
        """The most of this `column`, steps or seconds, that every job has spent."""
        return min(_errors_along(job, column)[0].max(initial=0) for job in self.jobs)

    def _ratio(self, measure: Measure) -> Ratio | None:
        """None unless every job has a value: to leave out the worst seeds would flatter them."""
        values = np.array([[measure(job) for job in pair] for pair in self.pairs], float)
        return Ratio.of(list(values[:, 1] / values[:, 0])) if (values > 0).all() else None

    def _at_equal(self, column: str) -> Ratio | None:
        budget = self.budget(column)
        return self._ratio(lambda job: _error_at(job, column, budget))

    @cached_property
    def ratios(self) -> dict[str, Ratio | None]:
        """After the change over before it, for each of the MEASURES."""
        found = self._at_equal("step"), self._at_equal(self.clock), self._ratio(_steps_to_accuracy)
        return dict(zip(MEASURES, found, strict=True))

    def side_effects(self) -> list[str]:
        """What else has changed with the key, and may be the cause of a difference."""
        found = []
        for name, measure in _CONDITIONS.items():
            before, after = (
                median(measure(job) or 0 for job in side) for side in zip(*self.pairs, strict=True)
            )
            if max(before, after) > NOTABLE * min(before, after) > 0:
                found.append(f"{name} {before:,.0f} → {after:,.0f}")
        return found


def _errors_along(job: Job, column: str) -> tuple[np.ndarray, np.ndarray]:
    """Where pruning or symmetry varies, later stages would hide the sampler's part."""
    until = job.sampling_steps if job.is_ablated else np.inf
    known = np.isfinite(job.curves["error"]) & (job.curves["step"] <= until)
    return job.curves[column][known], job.curves["error"][known]


def _error_at(job: Job, column: str, budget: float) -> float | None:
    """In mHa, once the job has spent this `budget` of the `column`."""
    spent, errors = _errors_along(job, column)
    if not (spent <= budget).any():
        return None
    start = min((1 - WINDOW) * budget, spent[spent <= budget].max())
    return style.floored(errors[(start <= spent) & (spent <= budget)].mean())


def _steps_to_accuracy(job: Job) -> float | None:
    return job.summary.get("steps_to_chemical_accuracy") if job.is_molecule else None


_CONDITIONS: dict[str, Measure] = {
    "first error / mHa": lambda job: _error_at(job, "step", 1),
    "steps": lambda job: job.steps,
    "most distinct samples": lambda job: np.nanmax(job.curves["distinct_samples"], initial=0),
    "weights": lambda job: job.summary.get("n_weights"),
}


def _neighbours(jobs: Sequence[Job], key: str) -> Iterator[tuple[list[Job], list[Job]]]:
    """The seeds of two cases that differ in `key` alone."""
    for family in grouped(jobs, lambda job: (job.full_system, job.full_variant(key))).values():
        cases = list(grouped(family, lambda job: job.varies[key]).values())
        for before, after in combinations(cases, 2):
            if len(cases) <= MOST_VALUES or before is cases[0]:
                yield before, after


def comparisons(jobs: Sequence[Job]) -> list[Comparison]:
    """All that the `jobs` allow, by system. Those for several states take no part."""
    known = [job for job in jobs if has_error(job) and not job.states]
    found = []
    for system in grouped(known, lambda job: job.system).values():
        # Each momentum is another problem, not another way to solve one.
        for key in (key for key in system[0].varies if is_of_variant(key) and key != MOMENTUM):
            for neighbours in _neighbours(system, key):
                before, after = ({j.varies.get("seed"): j for j in side} for side in neighbours)
                pairs = [(job, after[seed]) for seed, job in before.items() if seed in after]
                found += [Comparison(key, pairs)] if pairs else []
    return found


def draw_differences(path: Path, jobs: Sequence[Job]) -> bool:
    """A row for each comparison of the `jobs` that has intervals, saved at `path`."""
    found = [each for each in comparisons(jobs) if len(each.pairs) >= FEWEST_SEEDS]
    rows = found[:MAX_ROWS]
    names = [name for name in MEASURES if any(row.ratios[name] for row in rows)]
    if not names:
        return False
    labels = [style.wrapped(f"{row.case}, {row.change}", 50) for row in rows]
    height = 1 + 0.22 * len(rows) * (1 + max(label.count("\n") for label in labels))
    with style.figure_at(path, 3.5 + 2.4 * len(names), height) as figure:
        panels = figure.subplots(1, len(names), sharey=True, squeeze=False)[0]
        for axes, name in zip(panels, names, strict=True):
            axes.axvline(1, **style.REFERENCE_LINE)
            for place, row in enumerate(rows):
                if ratio := row.ratios[name]:
                    shade = style.colour(0) if ratio.is_settled else "0.55"
                    face, label = (shade, "settled") if ratio.is_settled else ("w", "not settled")
                    axes.plot([ratio.low, ratio.high], [place, place], color=shade, lw=1.2)
                    axes.plot(ratio.value, place, "o", color=shade, mfc=face, ms=5, label=label)
            axes.set_title(name)
            style.ratio_axis(axes, "after / before the change")
        panels[0].set_yticks(range(len(rows)), labels)
        panels[0].set_ylim(len(rows) - 0.5, -0.5)
        if len(rows) < len(found):
            figure.suptitle(f"The first {len(rows)} of {len(found)} comparisons")
        style.add_legend(figure)
    return True
