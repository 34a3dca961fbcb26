"""Box plots over seeds: errors, times and the ablation."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from anqs.report.jobs import Job, grouped
from anqs.report.layout import add_legend, panels, wrapped
from anqs.report.style import (
    ERROR_FLOOR,
    REFERENCE_STYLES,
    colour,
    error_axis,
    figure_at,
    log_axis,
)
from anqs.runs.leading import is_led_by_network, leading_energy

Measure = Callable[[Job], float | None]
PRUNING_ORDER = {"mu": 0, "mu2": 1, "du": 2}


def shown_error(job: Job, reference: str | None = None) -> float | None:
    """In mHa, of the job's energy or of one of its references."""
    references = job.summary["references"]
    energy = leading_energy(job.summary) if reference is None else references[reference]
    if energy is None or references["fci"] is None:
        return None
    return max(1e3 * abs(energy - references["fci"]), ERROR_FLOOR)


def sampling_error(job: Job, key: str = "vmc_energy") -> float | None:
    """In mHa, at the end of the sampling stage; the final error of a job that had none."""
    energy, exact = job.summary.get(key), job.summary["references"]["fci"]
    if energy is None or exact is None or is_led_by_network(job.summary):
        return shown_error(job)
    return max(1e3 * abs(energy - exact), ERROR_FLOOR)


def _boxes(
    axes: Axes,
    columns: Mapping[str, Sequence[Job]],
    series: Sequence[str],
    series_of: Callable[[Job], str],
    measure: Measure,
) -> None:
    """For each column a box of each series; whiskers run from the least to the greatest."""
    width = 0.8 / len(series)
    for column, jobs in enumerate(columns.values()):
        for name, group in grouped(jobs, series_of).items():
            number = series.index(name)
            at = column + (number - (len(series) - 1) / 2) * width
            values = [value for job in group if (value := measure(job)) is not None]
            shade: dict[str, Any] = {"color": colour(number)}
            if len(values) > 1:
                axes.boxplot(
                    values,
                    positions=[at],
                    widths=min(0.75 * width, 0.3),
                    whis=(0, 100),
                    patch_artist=True,
                    manage_ticks=False,
                    boxprops={"facecolor": (colour(number), 0.3), "edgecolor": colour(number)},
                    medianprops={"color": "black"},
                    whiskerprops=shade,
                    capprops=shade,
                )
            marker = "osD^v"[number // 8 % 5]
            axes.plot([at] * len(values), values, marker, ms=3, label=name or "anqs", **shade)
            if len(values) < len(group):
                missing, place = f"+{len(group) - len(values)}", axes.get_xaxis_transform()
                axes.text(at, 1, missing, transform=place, ha="center", va="bottom", **shade)
    axes.set_xticks(range(len(columns)), [wrapped(name, 14) for name in columns])
    axes.set_xlim(-0.6, len(columns) - 0.4)
    axes.grid(False, axis="x")


def _references(axes: Axes, job: Job, left: float, right: float) -> None:
    for key, (label, dashes) in REFERENCE_STYLES.items():
        if (error := shown_error(job, key)) is not None:
            axes.plot([left, right], [error, error], color="0.35", lw=1, ls=dashes, label=label)


def _width(jobs: Sequence[Job]) -> float:
    n_systems, n_variants = len(grouped(jobs, lambda j: j.system)), len(grouped(jobs, Job.variant))
    return float(np.clip(3 + n_systems * max(0.2 * n_variants, 1.0), 7, 30))


def draw_errors(path: Path, jobs: Sequence[Job], measure: Measure = shown_error) -> bool:
    jobs = [job for job in jobs if job.summary and shown_error(job) is not None]
    if not jobs:
        return False
    systems = grouped(jobs, lambda job: job.system)
    with figure_at(path, _width(jobs), 4.2) as figure:
        axes = figure.subplots()
        _boxes(axes, systems, list(grouped(jobs, Job.variant)), Job.variant, measure)
        for column, group in enumerate(systems.values()):
            _references(axes, group[0], column - 0.45, column + 0.45)
        error_axis(axes, any(job.is_molecule for job in jobs))
        add_legend(figure)
    return True


def draw_lowest(path: Path, jobs: Sequence[Job]) -> bool:
    """For jobs that only sampled, as the paper's did."""
    jobs = [
        job
        for job in jobs
        if job.summary
        and job.summary.get("vmc_energy") == job.summary["energy"]
        and not is_led_by_network(job.summary)
    ]
    return draw_errors(path, jobs, lambda job: sampling_error(job, "lowest_estimate_biased_low"))


def draw_times(path: Path, jobs: Sequence[Job]) -> bool:
    jobs = [job for job in jobs if job.summary and job.summary["references"]["ccsd"] is not None]
    if not jobs:
        return False
    systems, variants = grouped(jobs, lambda job: job.system), list(grouped(jobs, Job.variant))
    labels = {"seconds_to_ccsd": "seconds to CCSD", "train_seconds": "seconds of training"}
    with figure_at(path, _width(jobs), 5.6) as figure:
        for axes, (key, label) in zip(figure.subplots(2), labels.items(), strict=True):
            _boxes(axes, systems, variants, Job.variant, lambda job, k=key: job.summary[k])  # type: ignore[misc]
            if any(job.summary[key] for job in jobs):
                log_axis(axes, label)
            else:
                axes.set(ylabel=label, yticks=[])
        add_legend(figure)
    return True


def draw_ablation(path: Path, jobs: Sequence[Job]) -> bool:
    jobs = [job for job in jobs if job.summary and shown_error(job) is not None]
    if not jobs or not {"pruning", "symmetry"} & jobs[0].varies.keys():
        return False

    def choice(key: str) -> Callable[[Job], str]:
        return lambda job: job.varies.get(key) or job.choices.get(key, "")

    pruning, symmetry = choice("pruning"), choice("symmetry")
    cases = grouped(jobs, lambda job: f"{job.system} {job.variant('pruning', 'symmetry')}")
    if "symmetry" in jobs[0].varies:
        cases = {name: g for name, g in cases.items() if len(grouped(g, symmetry)) > 1} or cases
    with panels(path, list(cases)) as all_axes:
        for axes, group in zip(all_axes, cases.values(), strict=False):
            group.sort(key=lambda job: PRUNING_ORDER.get(pruning(job), math.inf))
            columns = grouped(group, pruning)
            _boxes(axes, columns, list(grouped(jobs, symmetry)), symmetry, sampling_error)
            _references(axes, group[0], -0.6, len(columns) - 0.4)
            error_axis(axes, group[0].units)
    return True
