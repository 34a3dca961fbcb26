"""Figures of runs with several states: stick spectra, and their curves along a scan."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from anqs.report.jobs import Job, grouped
from anqs.report.layout import panels
from anqs.report.scans import label_scan, scanned_key, scans_of
from anqs.report.style import MARKERS, whole_ticks
from anqs.runs.terms import spin_name, term

# Lines closer than this share of the spectrum's width are drawn as one.
RESOLUTION = 2e-3
# By 2S. None of them is the colour of a variant.
SPIN_COLOURS = ("#332288", "#117733", "#AA3377", "#44AA99", "#8C510A", "#CC6677", "#666666")
Entry = Mapping[str, Any]


def _with_states(jobs: Sequence[Job]) -> list[Job]:
    return [job for job in jobs if len(job.summary.get("states", ())) > 1]


def _spin_number(state: Entry) -> int:
    """2S, or 0 where the spin is not known."""
    return round(2 * (abs(state["spin_square"] or 0) + 0.25) ** 0.5) - 1


def _shade(state: Entry) -> str:
    return SPIN_COLOURS[_spin_number(state) % len(SPIN_COLOURS)]


def _gap(state: Entry) -> float:
    in_ev = state["excitation_energy_ev"]
    return state["excitation_energy"] if in_ev is None else in_ev


def _gap_label(job: Job) -> str:
    return "excitation energy" + " / eV" * job.is_molecule


def _levels(states: Sequence[Entry], width: float) -> list[list[Entry]]:
    """Neighbours of one spin that cannot be told apart."""
    levels: list[list[Entry]] = []
    for _, alike in groupby(sorted(states, key=spin_name), spin_name):
        start = len(levels)
        for state in alike:
            if len(levels) == start or _gap(state) - _gap(levels[-1][0]) > RESOLUTION * width:
                levels.append([])
            levels[-1].append(state)
    return sorted(levels, key=lambda level: _gap(level[0]))


def _lines(job: Job, width: float) -> list[tuple[list[Entry], float]]:
    """Each level with its oscillator strength, or with no dipoles its number of states."""
    levels = _levels(job.summary["states"][1:], width)
    if not _has_dipoles(job):
        return [(level, len(level)) for level in levels]
    return [(level, sum(state["oscillator_strength"] for state in level)) for level in levels]


def _has_dipoles(job: Job) -> bool:
    return job.summary["states"][1]["oscillator_strength"] is not None


def _sticks(axes: Axes, job: Job, alike: Sequence[Job]) -> None:
    """The spectra of `alike` have the same axes."""
    width = max(1e-6, *(_gap(other.summary["states"][-1]) for other in alike))
    top = 1.5 * max(1e-3, *(height for other in alike for _, height in _lines(other, width)))
    free = -width
    for level, height in _lines(job, width):
        at, shade = _gap(level[0]), _shade(level[0])
        axes.vlines(at, 0, height, lw=1.5, color=shade)
        entry: dict[str, Any] = {"label": spin_name(level[0]), "gid": str(_spin_number(level[0]))}
        axes.plot(at, height, "o", ms=4, clip_on=False, color=shade, **entry)
        if level[0]["irrep"] is not None:
            free = max(at, free + 0.045 * width)  # Labels of close lines stand side by side.
            text = ", ".join(dict.fromkeys(map(term, level)))
            axes.text(free, height + top / 25, text, rotation=90, ha="center", size=8, color=shade)
    axes.set(xlim=(0, 1.1 * max(width, free)), ylim=(0, top), xlabel=_gap_label(job))
    axes.set_ylabel("oscillator strength" if _has_dipoles(job) else "states")
    if not _has_dipoles(job):
        whole_ticks(axes.yaxis)


def _first_seeds(jobs: Sequence[Job]) -> list[Job]:
    return [seeds[0] for seeds in grouped(_with_states(jobs), lambda job: job.case).values()]


def draw_spectra(path: Path, jobs: Sequence[Job]) -> bool:
    firsts = _first_seeds(jobs)
    if not firsts:
        return False
    molecules = grouped(firsts, lambda job: (job.molecule, _has_dipoles(job)))
    with panels(path, [job.case for job in firsts]) as all_axes:
        for axes, job in zip(all_axes, firsts, strict=False):
            _sticks(axes, job, molecules[job.molecule, _has_dipoles(job)])
    return True


def _curves(scan: Sequence[Job], key: str) -> dict[str, list[tuple[float, Entry]]]:
    """A curve joins the k-th states of one spin and irrep, so only different kinds cross."""
    curves: dict[str, list[tuple[float, Entry]]] = {}
    for job in sorted(scan, key=lambda job: float(job.varies[key])):
        counts = Counter[str]()
        for state in job.summary["states"]:
            counts[kind := term(state)] += 1
            curves.setdefault(f"{counts[kind]} {kind}", []).append((float(job.varies[key]), state))
    return curves


def draw_curves(path: Path, jobs: Sequence[Job]) -> bool:
    key = scanned_key(jobs)
    if key is None:
        return False
    scans = {
        f"{title} {variant}".strip(): group
        for title, scan in scans_of(_first_seeds(jobs), key).items()
        for variant, group in grouped(scan, Job.variant).items()
    }
    if not scans:
        return False
    names: list[str] = []
    with panels(path, [title for title in scans for _ in range(2)], n_columns=2) as all_axes:
        for left, right, scan in zip(all_axes[::2], all_axes[1::2], scans.values(), strict=False):
            for name, points in _curves(scan, key).items():
                names += [name] * (name not in names)
                number, (at, states) = names.index(name), zip(*points, strict=True)
                style: dict[str, Any] = {"color": _shade(states[0]), "ms": 4, "lw": 1}
                style["marker"] = MARKERS[number % len(MARKERS)]
                style["ls"] = ("-", "--", ":")[number // len(MARKERS) % 3]
                left.plot(at, [s["energy"] for s in states], label=name, gid=str(number), **style)
                right.plot(at, [_gap(state) for state in states], **style)
            left.set_ylabel(scan[0].units.energy)
            right.set_ylabel(_gap_label(scan[0]))
            for axes in (left, right):
                label_scan(axes, scan, key)
    return True
