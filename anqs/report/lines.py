"""Line plots: quantities by step, and a scan."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from anqs.core.text import is_number
from anqs.report.boxes import shown_error
from anqs.report.jobs import Job, grouped
from anqs.report.layout import panels
from anqs.report.style import ERROR_FLOOR, REFERENCE_STYLES, colour, error_axis, log_axis
from anqs.runs import stored
from anqs.runs.curves import read_curves
from anqs.runs.leading import leading_energy

N_POINTS = 300
Curve = tuple[np.ndarray, np.ndarray]


def _curves(jobs: Sequence[Job], column: str, sampling: bool = False) -> list[Curve]:
    """Steps and values of each job that has any; with `sampling`, up to the end of that stage."""
    found = []
    for job in jobs:
        columns = read_curves(job.directory / stored.METRICS, column)
        known = np.isfinite(columns[column])
        known &= columns["step"] <= (job.sampling_steps if sampling else np.inf)
        if known.any():
            found.append((columns["step"][known], columns[column][known]))
    return found


def _band(axes: Axes, curves: Sequence[Curve], number: int, label: str) -> None:
    """The median of the curves that reach each step, and their range."""
    if not curves:
        return
    steps = np.unique(np.geomspace(1, max(at[-1] for at, _ in curves), N_POINTS).round())
    values = [np.interp(steps, at, value, right=np.nan) for at, value in curves]
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        low, middle, high = np.nanquantile(values, [0, 0.5, 1], axis=0)
    dashes = ("-", "--", ":")[number // 8 % 3]
    axes.plot(steps, middle, color=colour(number), lw=1, ls=dashes, label=label or "anqs")
    axes.fill_between(steps, low, high, color=colour(number), alpha=0.15, lw=0)
    axes.set(xscale="log", xlabel="step")
    axes.xaxis.set_major_formatter("{x:g}")
    axes.tick_params(axis="x", which="minor", labelbottom=False)


def draw_convergence(path: Path, jobs: Sequence[Job]) -> bool:
    errors = {job: found[0] for job in jobs if (found := _curves([job], "error"))}
    if not errors:
        return False
    systems, variants = grouped(errors, lambda job: job.system), list(grouped(jobs, Job.variant))
    with panels(path, list(systems)) as all_axes:
        for axes, group in zip(all_axes, systems.values(), strict=False):
            for variant, seeds in grouped(group, Job.variant).items():
                curves = [errors[job] for job in seeds]
                curves = [(at, np.maximum(1e3 * abs(error), ERROR_FLOOR)) for at, error in curves]
                _band(axes, curves, variants.index(variant), variant)
            error_axis(axes, all(job.is_molecule for job in group if job.summary))
    return True


def draw_samples(path: Path, jobs: Sequence[Job]) -> bool:
    systems = grouped((job for job in jobs if job.steps), lambda job: job.system)
    if not systems:
        return False
    variants = list(grouped(jobs, Job.variant))
    labels = {
        "samples_kept": "samples kept",
        "samples_discarded": "samples lost to pruning",
        "distinct_samples": "distinct samples",
    }
    cases = [(system, column) for system in systems for column in labels]
    with panels(path, [system for system, _ in cases]) as all_axes:
        for axes, (system, column) in zip(all_axes, cases, strict=False):
            for variant, seeds in grouped(systems[system], Job.variant).items():
                curves = [
                    (at, np.maximum(count, 0.5)) for at, count in _curves(seeds, column, True)
                ]
                _band(axes, curves, variants.index(variant), variant)
            log_axis(axes, labels[column])
    return True


def scanned_key(jobs: Sequence[Job]) -> str | None:
    """The numerical option of the system that varies, such as its bond length."""
    for key in jobs[0].varies:
        if key.startswith("molecule.") and all(is_number(job.varies[key]) for job in jobs):
            return key
    return None


def draw_scan(path: Path, jobs: Sequence[Job]) -> bool:
    key, done = scanned_key(jobs), [job for job in jobs if job.summary]
    if key is None or not done:
        return False

    def scan_of(job: Job) -> str:
        others = (k for k in job.varies if k.startswith("molecule.") and k != key)
        return " ".join([job.molecule, *(job.varies[k] for k in others)])

    scans, variants = grouped(done, scan_of), list(grouped(jobs, Job.variant))
    with panels(path, [title for title in scans for _ in range(2)], n_columns=2) as all_axes:
        for energy_axes, error_axes, scan in zip(
            all_axes[::2], all_axes[1::2], scans.values(), strict=False
        ):
            scan.sort(key=lambda job: float(job.varies[key]))
            _scan_references(energy_axes, error_axes, scan, key)
            for variant, group in grouped(scan, Job.variant).items():
                at = [float(job.varies[key]) for job in group]
                style: dict[str, Any] = {
                    "color": colour(variants.index(variant)),
                    "ms": 4,
                    "label": variant or "anqs",
                }
                energy_axes.plot(at, [leading_energy(job.summary) for job in group], "o", **style)
                error_axes.plot(at, np.array([shown_error(j) for j in group], float), "o", **style)
            energy_axes.set(xlabel=key, ylabel=scan[0].units.energy)
            energy_axes.ticklabel_format(axis="y", useOffset=False)
            error_axes.set_xlabel(key)
            if any(shown_error(job) for job in scan):
                error_axis(error_axes, scan[0].units)
            else:
                error_axes.set_visible(False)
    return True


def _scan_references(energy_axes: Axes, error_axes: Axes, scan: Sequence[Job], key: str) -> None:
    at = [float(job.varies[key]) for job in scan]
    exact = scan[0].units.exact
    for name, (label, dashes) in {**REFERENCE_STYLES, "fci": (exact, "-")}.items():
        energies = np.array([job.summary["references"][name] for job in scan], float)
        if np.isfinite(energies).any():
            energy_axes.plot(at, energies, color="0.35", lw=1, ls=dashes, label=label)
            if name != "fci":
                errors = np.array([shown_error(job, name) for job in scan], float)
                error_axes.plot(at, errors, color="0.35", lw=1, ls=dashes)
