"""A sweep over a number of the system, such as its bond length, or over the momentum."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from math import isfinite
from pathlib import Path
from statistics import median

import numpy as np
from matplotlib.axes import Axes

from anqs.report import style
from anqs.report.jobs import Job, finished, grouped
from anqs.report.labels import natural
from anqs.report.measures import exact_methods, has_error, shown_error
from anqs.subspace.matrix import EXACT_SOURCE

MOMENTUM = "symmetry.momentum"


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
    for (chosen, *options), scan in grouped(finished(jobs), family).items():
        names = {job.molecule for job in scan}
        title = " ".join([names.pop() if len(names) == 1 else chosen, *options])
        title += f" ({chosen})" if title in scans else ""
        scans[title] = sorted(scan, key=lambda job: float(job.varies[key]))
    return scans


def label_scan(axes: Axes, scan: Sequence[Job], key: str) -> None:
    axes.set_xlabel(style.wrapped(key.removeprefix("molecule."), 50))
    if all(job.varies[key].lstrip("-").isdigit() for job in scan):
        style.whole_ticks(axes.xaxis)


def draw_scan(path: Path, jobs: Sequence[Job]) -> bool:
    key = scanned_key(jobs) or ""
    scans = scans_of(jobs, key) if key else {}
    parts = [_energies, _errors] if any(map(has_error, jobs)) else [_energies]
    cases = [(title, (scan, part)) for title, scan in scans.items() for part in parts]
    for axes, (scan, part) in style.each_panel(path, cases, n_columns=2):
        part(axes, {job: float(job.varies[key]) for job in scan})
        label_scan(axes, scan, key)
    return bool(cases)


def draw_dispersion(path: Path, jobs: Sequence[Job]) -> bool:
    """The lowest energy at each momentum, for each system."""
    swept = (job for job in finished(jobs) if job.varies.get(MOMENTUM, "").startswith("["))
    cases = list(grouped(swept, lambda job: job.system).items())
    for axes, own in style.each_panel(path, cases):
        momenta = sorted({job.varies[MOMENTUM] for job in own}, key=natural)
        places = {job: momenta.index(job.varies[MOMENTUM]) for job in own}
        series = grouped(own, lambda job: job.variant(MOMENTUM))
        for number, (variant, group) in enumerate(series.items()):
            values, bars = zip(*(job.energy[:2] for job in group), strict=True)
            label, look = variant or style.ONLY_SERIES, style.look(number)
            axes.errorbar([places[job] for job in group], values, bars, ls="", label=label, **look)
        # A large lattice carries the energy of its ground state, whatever the momentum.
        exact = {
            places[j]: j.summary["references"]["fci"]
            for j in own
            if j.summary["fci_source"] == EXACT_SOURCE
        }
        if exact:
            axes.plot(
                *zip(*sorted(exact.items()), strict=True),
                **style.REFERENCE_LINE | {"label": "exact"},
            )
        labels = [momentum.strip("[]") for momentum in momenta]
        axes.set_xticks(range(len(labels)), labels, rotation=90 * (len("".join(labels)) > 24))
        axes.set(xlabel="momentum / (2π / length)", ylabel=own[0].units.energy)
    return bool(cases)


def _points(axes: Axes, scan: Mapping[Job, float], values: Mapping[Job, float]) -> None:
    """A point for each job, and a line through the medians of each variant."""
    for variant, group in grouped(values, Job.variant).items():
        look, seeds = style.look(group[0].number), grouped(group, scan.__getitem__)
        medians = [median(values[job] for job in same) for same in seeds.values()]
        axes.plot(list(seeds), medians, color=look["color"], lw=0.7, alpha=0.6)
        at, heights = [scan[job] for job in group], [values[job] for job in group]
        axes.plot(at, heights, ls="", label=variant or style.ONLY_SERIES, **look)


def _energies(axes: Axes, scan: Mapping[Job, float]) -> None:
    """`scan` has each job's place on the x axis."""
    exact = style.REFERENCE_LINE | {"label": _exact_name(scan)}
    for name, line in (style.REFERENCE_STYLES | {"fci": exact}).items():
        energies = np.array([job.summary["references"][name] for job in scan], float)
        if np.isfinite(energies).any() and not _is_exact(name, scan):
            axes.plot([*scan.values()], energies, **line)
    _points(axes, scan, {job: job.energy.value for job in scan})
    for job, at in scan.items():
        middle, bar, *_ = job.energy
        if bar:
            axes.vlines(at, middle - bar, middle + bar, lw=1, color=style.colour(job.number))
    axes.set_ylabel(next(iter(scan)).units.energy)


def _errors(axes: Axes, scan: Mapping[Job, float]) -> None:
    errors = {job: error for job in scan if (error := shown_error(job)) is not None}
    if not errors:
        axes.set_visible(False)
        return
    for name, line in style.REFERENCE_STYLES.items():
        if not _is_exact(name, scan):
            theirs = np.array([shown_error(job, name) for job in scan], float)
            axes.plot([*scan.values()], theirs, **line | {"label": None})
    _points(axes, scan, errors)
    for job, error in errors.items():
        style.error_bar(axes, scan[job], error, 1e3 * job.energy.bar, style.colour(job.number))
    style.error_axis(axes, replace(next(iter(scan)).units, exact=_exact_name(scan)))


def _is_exact(method: str, scan: Iterable[Job]) -> bool:
    return all(method in exact_methods(job.summary) for job in scan)


def _exact_name(scan: Iterable[Job]) -> str:
    """The reference may change along a scan, as from FCI to DMRG."""
    return " or ".join(dict.fromkeys(job.units.exact for job in scan if has_error(job)))
