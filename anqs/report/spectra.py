"""Figures of runs with several states: stick spectra, and their curves along a scan."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from anqs.report.jobs import Job, grouped
from anqs.report.layout import panels
from anqs.report.lines import scanned_key
from anqs.report.style import colour
from anqs.runs.terms import spin_name, term

# Lines closer than this share of the spectrum's width are drawn as one.
RESOLUTION = 2e-3
Entry = Mapping[str, Any]


def _with_states(jobs: Sequence[Job]) -> list[Job]:
    return [job for job in jobs if len(job.summary.get("states", ())) > 1]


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


def _sticks(axes: Axes, job: Job, spins: list[str]) -> None:
    states = job.summary["states"][1:]
    width, has_dipoles = max(_gap(states[-1]), 1e-6), states[0]["oscillator_strength"] is not None
    levels = _levels(states, width)
    heights = [sum(s["oscillator_strength"] if has_dipoles else 1 for s in each) for each in levels]
    top, free = 1.5 * max(*heights, 1e-3), -width
    for level, height in zip(levels, heights, strict=True):
        at, spin = _gap(level[0]), spin_name(level[0])
        style: dict[str, Any] = {"color": colour(spins.index(spin))}
        axes.vlines(at, 0, height, lw=1.5, **style)
        axes.plot(at, height, "o", ms=4, clip_on=False, label=spin or "anqs", **style)
        if level[0]["irrep"] is not None:
            free = max(at, free + 0.045 * width)  # Labels of close lines stand side by side.
            text = ", ".join(dict.fromkeys(map(term, level)))
            axes.text(free, height + top / 25, text, rotation=90, ha="center", size=8, **style)
    axes.set(xlim=(0, 1.1 * max(width, free)), ylim=(0, top), xlabel=_gap_label(job))
    axes.set_ylabel("oscillator strength" if has_dipoles else "states")
    if not has_dipoles:
        axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]


def draw_spectra(path: Path, jobs: Sequence[Job]) -> bool:
    cases = grouped(_with_states(jobs), lambda job: f"{job.system} {job.variant()}".strip())
    if not cases:
        return False
    firsts = [seeds[0] for seeds in cases.values()]
    spins = list(dict.fromkeys(spin_name(s) for job in firsts for s in job.summary["states"]))
    with panels(path, list(cases)) as all_axes:
        for axes, job in zip(all_axes, firsts, strict=False):
            _sticks(axes, job, spins)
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
    key, done = scanned_key(jobs), _with_states(jobs)
    if key is None or not done:
        return False

    def scan_of(job: Job) -> str:
        others = (f"{k}={value}" for k, value in job.varies.items() if k != key)
        return " ".join([job.molecule, *others])

    scans, names = grouped(done, scan_of), dict[str, int]()
    with panels(path, [title for title in scans for _ in range(2)], n_columns=2) as all_axes:
        for left, right, scan in zip(all_axes[::2], all_axes[1::2], scans.values(), strict=False):
            for name, points in _curves(scan, key).items():
                number, (at, states) = names.setdefault(name, len(names)), zip(*points, strict=True)
                style: dict[str, Any] = {"color": colour(number), "marker": "os^"[number // 8 % 3]}
                left.plot(at, [s["energy"] for s in states], ms=3, lw=1, label=name, **style)
                right.plot(at, [_gap(state) for state in states], ms=3, lw=1, **style)
            left.set(xlabel=key, ylabel=scan[0].units.energy)
            left.ticklabel_format(axis="y", useOffset=False)
            right.set(xlabel=key, ylabel=_gap_label(scan[0]))
    return True
