"""Figures of runs with several states: stick spectra, and their curves along a scan."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from anqs.chemistry.options import multiplet
from anqs.report.jobs import Job, grouped
from anqs.report.scans import label_scan, scanned_key, scans_of
from anqs.report.style import MARKERS, RAISED, each_panel, whole_ticks
from anqs.runs.record import StateEntry

# Lines closer than this share of the spectrum's width are drawn as one.
RESOLUTION = 2e-3
# By 2S. None of them is the colour of a variant.
SPIN_COLOURS = ("#332288", "#117733", "#AA3377", "#44AA99", "#8C510A", "#CC6677", "#666666")


def _two_s(state: StateEntry) -> int:
    """0 where the spin is not known."""
    return round((1 + 4 * max(state["spin_square"] or 0, 0)) ** 0.5) - 1


def _spin_name(state: StateEntry) -> str:
    return "" if state["spin_square"] is None else multiplet(_two_s(state))


def _term(state: StateEntry) -> str:
    """Such as ³B1, as far as the spin and the irrep are known."""
    if isinstance(irrep := state["irrep"], str):
        return str(_two_s(state) + 1).translate(RAISED) + irrep
    return (_spin_name(state) or "state") + ("" if irrep is None else f", irrep {irrep}")


def _shade(state: StateEntry) -> str:
    return SPIN_COLOURS[_two_s(state) % len(SPIN_COLOURS)]


def _gap(state: StateEntry) -> float:
    in_ev = state["excitation_energy_ev"]
    return state["excitation_energy"] if in_ev is None else in_ev


def _gap_label(job: Job) -> str:
    return "excitation energy" + " / eV" * job.is_molecule


def _levels(states: Sequence[StateEntry], width: float) -> list[list[StateEntry]]:
    """Neighbours of one spin that cannot be told apart."""
    levels: list[list[StateEntry]] = []
    for _, alike in groupby(sorted(states, key=_spin_name), _spin_name):
        start = len(levels)
        for state in alike:
            if len(levels) == start or _gap(state) - _gap(levels[-1][0]) > RESOLUTION * width:
                levels.append([])
            levels[-1].append(state)
    return sorted(levels, key=lambda level: _gap(level[0]))


def _lines(job: Job, width: float) -> list[tuple[list[StateEntry], float]]:
    """Each level with its oscillator strength, or with no dipoles its number of states."""
    levels = _levels(job.states[1:], width)
    if not _has_dipoles(job):
        return [(level, len(level)) for level in levels]
    return [(level, sum(s["oscillator_strength"] or 0 for s in level)) for level in levels]


def _has_dipoles(job: Job) -> bool:
    return job.states[1]["oscillator_strength"] is not None


def _sticks(axes: Axes, job: Job, alike: Sequence[Job]) -> None:
    """The spectra of `alike` have the same axes."""
    width = max(1e-6, *(_gap(other.states[-1]) for other in alike))
    top = 1.5 * max(1e-3, *(height for other in alike for _, height in _lines(other, width)))
    free = -width
    for level, height in _lines(job, width):
        at, shade = _gap(level[0]), _shade(level[0])
        axes.vlines(at, 0, height, lw=1.5, color=shade)
        entry: dict[str, Any] = {"label": _spin_name(level[0]), "gid": str(_two_s(level[0]))}
        axes.plot(at, height, "o", ms=4, clip_on=False, color=shade, **entry)
        if level[0]["irrep"] is not None:
            free = max(at, free + 0.045 * width)  # Labels of close lines stand side by side.
            text = ", ".join(dict.fromkeys(map(_term, level)))
            axes.text(free, height + top / 25, text, rotation=90, ha="center", size=8, color=shade)
    axes.set(xlim=(0, 1.1 * max(width, free)), ylim=(0, top), xlabel=_gap_label(job))
    axes.set_ylabel("oscillator strength" if _has_dipoles(job) else "states")
    if not _has_dipoles(job):
        whole_ticks(axes.yaxis)


def _first_seeds(jobs: Sequence[Job]) -> list[Job]:
    cases = grouped((job for job in jobs if len(job.states) > 1), lambda job: job.case)
    return [seeds[0] for seeds in cases.values()]


def draw_spectra(path: Path, jobs: Sequence[Job]) -> bool:
    firsts = _first_seeds(jobs)
    molecules = grouped(firsts, lambda job: (job.molecule, _has_dipoles(job)))
    for axes, job in each_panel(path, [(job.case, job) for job in firsts]):
        _sticks(axes, job, molecules[job.molecule, _has_dipoles(job)])
    return bool(firsts)


def _curves(scan: Sequence[Job], key: str) -> dict[str, list[tuple[float, StateEntry]]]:
    """A curve joins the k-th states of one spin and irrep, so only different kinds cross."""
    curves: dict[str, list[tuple[float, StateEntry]]] = {}
    for job in scan:
        counts = Counter[str]()
        for state in job.states:
            counts[kind := _term(state)] += 1
            curves.setdefault(f"{counts[kind]} {kind}", []).append((float(job.varies[key]), state))
    return curves


def draw_curves(path: Path, jobs: Sequence[Job]) -> bool:
    """For each scan the energies, and beside them the excitation energies."""
    key = scanned_key(jobs) or ""
    cases = [
        (f"{title} {variant}".strip(), (group, is_gap))
        for title, scan in (scans_of(_first_seeds(jobs), key) if key else {}).items()
        for variant, group in grouped(scan, Job.variant).items()
        for is_gap in (False, True)
    ]
    numbers: dict[str, int] = {}
    for axes, (scan, is_gap) in each_panel(path, cases, n_columns=2):
        for name, points in _curves(scan, key).items():
            number, (at, states) = numbers.setdefault(name, len(numbers)), zip(*points, strict=True)
            line: dict[str, Any] = {"color": _shade(states[0]), "ms": 4, "lw": 1}
            line["marker"] = MARKERS[number % len(MARKERS)]
            line["ls"] = ("-", "--", ":")[number // len(MARKERS) % 3]
            heights = [_gap(state) if is_gap else state["energy"] for state in states]
            axes.plot(at, heights, label=name, gid=str(number), **line)
        axes.set_ylabel(_gap_label(scan[0]) if is_gap else scan[0].units.energy)
        label_scan(axes, scan, key)
    return bool(cases)
