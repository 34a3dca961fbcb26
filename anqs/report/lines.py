"""Line plots of quantities by step."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from anqs.report import style
from anqs.report.jobs import Job, grouped
from anqs.report.measures import reference_errors

N_POINTS = 300
N_MEANS = 60
Curve = tuple[np.ndarray, np.ndarray]
SAMPLES = {
    "percent_lost": "samples lost to pruning / %",
    "samples_kept": "samples kept",
    "distinct_samples": "distinct samples",
}


def _curve(job: Job, column: str, until: float = np.inf) -> Curve:
    known = np.isfinite(job.curves[column]) & (job.curves["step"] <= until)
    return job.curves["step"][known], job.curves[column][known]


def _energies(job: Job, column: str = "energy") -> Curve:
    """One step's estimate for a spread state is mostly noise, so those are averaged."""
    steps, values = _curve(job, column)
    if not len(steps) or not job.is_spread:
        return steps, values
    starts = np.unique(np.geomspace(1, len(steps), N_MEANS, endpoint=False).astype(int)) - 1
    sizes = np.diff(starts, append=len(steps))
    return np.add.reduceat(steps, starts) / sizes, np.add.reduceat(values, starts) / sizes


def errors(job: Job) -> Curve:
    """In mHa."""
    steps, values = _energies(job, "error")
    return steps, style.floored(values)


def sampled(job: Job, column: str) -> Curve:
    """One of SAMPLES, over the sampling stage."""
    return _curve(job, column, job.sampling_steps)


def over_seeds(
    jobs: Sequence[Job], curve_of: Callable[[Job], Curve]
) -> Iterator[tuple[Job, np.ndarray, np.ndarray]]:
    """For each variant: a job, steps, and the least, median and greatest value at each step."""
    for seeds in grouped(jobs, Job.variant).values():
        curves = [curve for curve in map(curve_of, seeds) if len(curve[0])]
        if not curves:
            continue
        steps = np.unique(np.geomspace(1, max(at[-1] for at, _ in curves), N_POINTS).astype(int))
        values = [np.interp(steps, at, value, np.nan, np.nan) for at, value in curves]
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            band = [of(values, axis=0) for of in (np.nanmin, np.nanmedian, np.nanmax)]
        yield seeds[0], steps, np.array(band)


def _bands(axes: Axes, jobs: Sequence[Job], curve_of: Callable[[Job], Curve]) -> None:
    for job, steps, (low, middle, high) in over_seeds(jobs, curve_of):
        line = style.line_look(job.number, len(job.variants))
        line |= style.look(job.number) if np.isfinite(middle).sum() == 1 else {}
        axes.plot(steps, middle, label=job.variant() or style.ONLY_SERIES, **line)
        if (low < high).any():
            axes.fill_between(steps, low, high, color=line["color"], alpha=0.15, lw=0)
    style.log_steps(axes)


def draw_convergence(path: Path, jobs: Sequence[Job]) -> bool:
    """The error where the exact energy is known, and else the energy."""
    systems = grouped((j for j in jobs if len(_curve(j, "energy")[0])), lambda job: job.system)
    for axes, group in style.each_panel(path, systems.items()):
        if any(len(_curve(job, "error")[0]) for job in group):
            _bands(axes, group, errors)
            for error, line in next((reference_errors(j) for j in group if j.summary), ()):
                axes.axhline(error, **line)
            style.error_axis(axes, group[0].units)
        else:
            _bands(axes, group, _energies)
            late = [e for at, values in map(_energies, group) for e in values[at > at[-1] / 30]]
            style.energy_axis(axes, group[0].units, late)
    return bool(systems)


def are_all_distinct(jobs: Sequence[Job]) -> bool:
    """Nearly so, and then the distinct samples would repeat those kept."""
    pairs = ((job.curves["distinct_samples"], job.curves["samples_kept"]) for job in jobs)
    return all(np.allclose(*pair, rtol=0.05, equal_nan=True) for pair in pairs)


def draw_samples(path: Path, jobs: Sequence[Job]) -> bool:
    """A count that is zero throughout has no panel."""
    columns = [name for name in SAMPLES if any(sampled(job, name)[1].any() for job in jobs)]
    if are_all_distinct(jobs):
        columns = [name for name in columns if name != "distinct_samples"]
    drew = (job for job in jobs if any(len(sampled(job, name)[0]) for name in columns))
    systems = grouped(drew, lambda job: job.system).items()
    cases = [(system, (group, column)) for system, group in systems for column in columns]
    for axes, (group, column) in style.each_panel(path, cases, 4 if len(columns) == 2 else 3):
        if not any(len(sampled(job, column)[0]) for job in group):
            axes.set_visible(False)
            continue
        _bands(axes, group, partial(sampled, column=column))
        if column == "percent_lost":
            axes.set(ylabel=SAMPLES[column], ylim=(-2, 102))
        else:
            style.count_axis(axes, SAMPLES[column])
    return bool(cases)
