"""Line plots of quantities by step."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from anqs.report.jobs import Job, grouped, variant_numbers
from anqs.report.layout import ONLY_SERIES, panels
from anqs.report.measures import reference_errors
from anqs.report.scans import draw_scan, scanned_key
from anqs.report.style import (
    ERROR_FLOOR,
    count_axis,
    energy_axis,
    error_axis,
    line_look,
    log_steps,
    look,
)
from anqs.runs.record import shown_energy

__all__ = ["draw_convergence", "draw_samples", "draw_scan", "scanned_key"]

N_POINTS = 300
N_MEANS = 60
Curve = tuple[np.ndarray, np.ndarray]
_SAMPLES = {
    "samples_kept": "samples kept",
    "samples_discarded": "samples lost to pruning",
    "distinct_samples": "distinct samples",
}


def _curve(job: Job, column: str, until: float = np.inf) -> Curve:
    known = np.isfinite(job.curves[column]) & (job.curves["step"] <= until)
    return job.curves["step"][known], job.curves[column][known]


def _energies(job: Job, column: str) -> Curve:
    """One step's estimate for a spread state is mostly noise, so those are averaged."""
    steps, values = _curve(job, column)
    if not len(steps) or not job.summary or not shown_energy(job.summary).is_of_network:
        return steps, values
    starts = np.unique(np.geomspace(1, len(steps), N_MEANS, endpoint=False).astype(int)) - 1
    sizes = np.diff(starts, append=len(steps))
    return np.add.reduceat(steps, starts) / sizes, np.add.reduceat(values, starts) / sizes


def _errors(job: Job) -> Curve:
    steps, errors = _energies(job, "error")
    return steps, np.maximum(1e3 * abs(errors), ERROR_FLOOR)


def _bands(
    axes: Axes, jobs: Sequence[Job], numbers: Mapping[str, int], curve_of: Callable[[Job], Curve]
) -> None:
    """For each variant, the median of the seeds that reach each step, and their range."""
    for variant, seeds in grouped(jobs, Job.variant).items():
        curves = [curve for curve in map(curve_of, seeds) if len(curve[0])]
        if not curves:
            continue
        steps = np.unique(np.geomspace(1, max(at[-1] for at, _ in curves), N_POINTS).astype(int))
        values = [np.interp(steps, at, value, np.nan, np.nan) for at, value in curves]
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
            low, middle, high = (of(values, axis=0) for of in (np.nanmin, np.nanmedian, np.nanmax))
        style = line_look(numbers[variant], len(numbers))
        style |= look(numbers[variant]) if np.isfinite(middle).sum() == 1 else {}
        axes.plot(steps, middle, label=variant or ONLY_SERIES, **style)
        if len(curves) > 1:
            axes.fill_between(steps, low, high, color=style["color"], alpha=0.15, lw=0)
    log_steps(axes)


def draw_convergence(path: Path, jobs: Sequence[Job]) -> bool:
    """The error where the exact energy is known, and else the energy."""
    systems = grouped((j for j in jobs if len(_curve(j, "energy")[0])), lambda job: job.system)
    if not systems:
        return False
    numbers = variant_numbers(jobs)
    with panels(path, list(systems)) as all_axes:
        for axes, group in zip(all_axes, systems.values(), strict=False):
            if any(len(_curve(job, "error")[0]) for job in group):
                _bands(axes, group, numbers, _errors)
                for error, style in next((reference_errors(j) for j in group if j.summary), ()):
                    axes.axhline(error, **style)
                error_axis(axes, group[0].units)
            else:
                _bands(axes, group, numbers, lambda job: _energies(job, "energy"))
                curves = [_energies(job, "energy") for job in group]
                late = [energy for at, values in curves for energy in values[at > at[-1] / 30]]
                energy_axis(axes, group[0].units, late)
    return True


def are_all_distinct(jobs: Sequence[Job]) -> bool:
    """Nearly so, and then the distinct samples would repeat those kept."""
    pairs = ((job.curves["distinct_samples"], job.curves["samples_kept"]) for job in jobs)
    return all(np.allclose(*pair, rtol=0.05, equal_nan=True) for pair in pairs)


def draw_samples(path: Path, jobs: Sequence[Job]) -> bool:
    """A count that is zero throughout has no panel."""

    def counts(column: str) -> Callable[[Job], Curve]:
        return lambda job: _curve(job, column, job.sampling_steps)

    columns = [name for name in _SAMPLES if any(counts(name)(job)[1].any() for job in jobs)]
    if are_all_distinct(jobs):
        columns = [name for name in columns if name != "distinct_samples"]
    if not columns:
        return False
    sampled = (job for job in jobs if any(len(counts(name)(job)[0]) for name in columns))
    systems, numbers = grouped(sampled, lambda job: job.system), variant_numbers(jobs)
    cases = [(system, column) for system in systems for column in columns]
    with panels(path, [system for system, _ in cases], 4 if len(columns) == 2 else 3) as all_axes:
        for axes, (system, column) in zip(all_axes, cases, strict=False):
            if any(len(counts(column)(job)[0]) for job in systems[system]):
                _bands(axes, systems[system], numbers, counts(column))
                count_axis(axes, _SAMPLES[column])
            else:
                axes.set_visible(False)
    return True
