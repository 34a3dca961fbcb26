"""A sweep over a number of the system, such as its bond length."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from math import isfinite
from pathlib import Path
from statistics import median

import numpy as np
from matplotlib.axes import Axes

from anqs.report.jobs import Job, grouped, variant_numbers
from anqs.report.layout import ONLY_SERIES, panels, wrapped
from anqs.report.measures import exact_methods, has_error, shown_error
from anqs.report.style import (
    GREY,
    REFERENCE_STYLES,
    colour,
    error_axis,
    error_bar,
    look,
    whole_ticks,
)
from anqs.runs.record import shown_energy


def scanned_key(jobs: Sequence[Job]) -> str | None:
    """The numerical option of the system that varies. Of several, that with the most values."""
    sizes = {}
    for key in jobs[0].varies:
        with suppress(ValueError):
            values = {float(job.varies[key]) for job in jobs}
            if key.startswith("molecule.") and all(map(isfinite, values)):
                sizes[key] = len(values)
    return max(sizes, key=sizes.__getitem__, default=None)


def scans_of(jobs: Sequence[Job], key: str) -> dict[str, list[Job]]:
    """By title, the finished jobs whose systems differ in `key` alone, in its order."""

    def family(job: Job) -> tuple[str, ...]:
        # The name may change along a scan, as that of a chain does with its length.
        return job.choices.get("molecule", job.molecule), *job.options(key)

    scans: dict[str, list[Job]] = {}
    for (chosen, *options), scan in grouped((j for j in jobs if j.summary), family).items():
        names = {job.molecule for job in scan}
        title = " ".join([names.pop() if len(names) == 1 else chosen, *options])
        title += f" ({chosen})" if title in scans else ""
        scans[title] = sorted(scan, key=lambda job: float(job.varies[key]))
    return scans


def label_scan(axes: Axes, scan: Sequence[Job], key: str) -> None:
    axes.set_xlabel(wrapped(key.removeprefix("molecule."), 50))
    if all(job.varies[key].lstrip("-").isdigit() for job in scan):
        whole_ticks(axes.xaxis)


def draw_scan(path: Path, jobs: Sequence[Job]) -> bool:
    key = scanned_key(jobs)
    if key is None or not (scans := scans_of(jobs, key)):
        return False
    parts = [_energies, _errors] if any(map(has_error, jobs)) else [_energies]
    cases = [(title, part) for title in scans for part in parts]
    with panels(path, [title for title, _ in cases], n_columns=2) as all_axes:
        for axes, (title, part) in zip(all_axes, cases, strict=False):
            part(axes, scans[title], key, variant_numbers(jobs))
            label_scan(axes, scans[title], key)
    return True


def _points(axes: Axes, values: Mapping[Job, float], key: str, numbers: Mapping[str, int]) -> None:
    """A point for each job, and a line through the medians of each variant."""
    for variant, group in grouped(values, Job.variant).items():
        style, seeds = look(numbers[variant]), grouped(group, lambda job: float(job.varies[key]))
        medians = [median(values[job] for job in same) for same in seeds.values()]
        axes.plot(list(seeds), medians, color=style["color"], lw=0.7, alpha=0.6)
        at = [float(job.varies[key]) for job in group]
        axes.plot(at, [values[job] for job in group], ls="", label=variant or ONLY_SERIES, **style)


def _energies(axes: Axes, scan: Sequence[Job], key: str, numbers: Mapping[str, int]) -> None:
    at, exact = [float(job.varies[key]) for job in scan], _exact_name(scan)
    for name, (label, dashes) in {**REFERENCE_STYLES, "fci": (exact, "-")}.items():
        energies = np.array([job.summary["references"][name] for job in scan], float)
        if np.isfinite(energies).any() and not _is_exact(name, scan):
            axes.plot(at, energies, color=GREY, lw=1, ls=dashes, label=label)
    _points(axes, {job: shown_energy(job.summary).value for job in scan}, key, numbers)
    for x, job in zip(at, scan, strict=True):
        if bar := shown_energy(job.summary).bar:
            middle = shown_energy(job.summary).value
            axes.vlines(x, middle - bar, middle + bar, lw=1, color=colour(numbers[job.variant()]))
    axes.set_ylabel(scan[0].units.energy)


def _errors(axes: Axes, scan: Sequence[Job], key: str, numbers: Mapping[str, int]) -> None:
    errors = {job: error for job in scan if (error := shown_error(job)) is not None}
    if not errors:
        axes.set_visible(False)
        return
    at = [float(job.varies[key]) for job in scan]
    for name, (_, dashes) in REFERENCE_STYLES.items():
        if not _is_exact(name, scan):
            theirs = np.array([shown_error(job, name) for job in scan], float)
            axes.plot(at, theirs, color=GREY, lw=1, ls=dashes)
    _points(axes, errors, key, numbers)
    for job, error in errors.items():
        if bar := shown_energy(job.summary).bar:
            shade = colour(numbers[job.variant()])
            error_bar(axes, float(job.varies[key]), error, 1e3 * bar, shade)
    error_axis(axes, replace(scan[0].units, exact=_exact_name(scan)))


def _is_exact(method: str, scan: Sequence[Job]) -> bool:
    return all(method in exact_methods(job.summary) for job in scan)


def _exact_name(scan: Sequence[Job]) -> str:
    """The reference may change along a scan, as from FCI to DMRG."""
    return " or ".join(dict.fromkeys(job.units.exact for job in scan if has_error(job)))
