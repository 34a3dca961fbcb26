"""Box plots over seeds: errors, times and the ablation."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from math import isfinite
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from anqs.report import measures, style
from anqs.report.jobs import ABLATED, Job, grouped
from anqs.report.labels import shortened
from anqs.report.measures import has_error, lowest_error, sampling_error, shown_error
from anqs.report.style import CHARACTER_WIDTH, colour

Measure = Callable[[Job], float | None]
Columns = Mapping[str, Sequence[Job]]
# Jobs that share a range, what is drawn of each, and what makes the y axis.
Part = tuple[Sequence[Job], Measure, Callable[[Axes], None]]
# In inches.
BOX_WIDTH, ROW_WIDTH = 0.2, style.MAX_WIDTH - 0.8
# Two errors within this factor look the same on an axis of several decades.
ALIKE = 1.5
# In characters. The legend has more of it.
BOX_LABEL = 24


def _box(axes: Axes, at: float, width: float, values: Sequence[float], number: int) -> None:
    """Whiskers run from the least value to the greatest."""
    shade: dict[str, Any] = {"color": colour(number)}
    axes.boxplot(
        values,
        positions=[at],
        widths=width,
        whis=(0, 100),
        patch_artist=True,
        manage_ticks=False,
        showfliers=False,
        boxprops={"facecolor": (colour(number), 0.3), "edgecolor": colour(number)},
        medianprops={"color": "black"},
        whiskerprops=shade,
        capprops=shade,
    )


def _width(name: str, jobs: Sequence[Job]) -> float:
    """What a column needs for its boxes and its label."""
    for_label = min(CHARACTER_WIDTH * max(*map(len, name.split() or [""]), len(name) / 3), 1.9)
    return min(0.3 + max(BOX_WIDTH * len(grouped(jobs, Job.variant)), for_label, 0.4), ROW_WIDTH)


def _label_boxes(axes: Axes, labels: Mapping[float, str]) -> None:
    """Each box has its label below it, and the names of the columns move to the top."""
    short = shortened(labels.values(), BOX_LABEL)
    texts = [style.drawable(short[label]) for label in labels.values()]
    fits = CHARACTER_WIDTH * max(map(len, texts)) < min(np.diff(list(labels)), default=ROW_WIDTH)
    slanted: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    axes.xaxis.remove_overlapping_locs = False
    axes.set_xticks(list(labels), texts, minor=True, **{} if fits else slanted)
    axes.tick_params("x", which="major", bottom=False, labelbottom=False, labeltop=True, pad=0)


def _boxes(
    axes: Axes,
    columns: Columns,
    measure: Measure,
    room: float,
    is_error: bool,
    label_of: Callable[[Job], str] = Job.variant,
) -> None:
    """In each column a box for each variant, over `room` inches. Errors have references too."""
    needed = [_width(*column) for column in columns.items()]
    middles, labels, box_labels, left = [], [], {}, 0.0
    for (name, jobs), need in zip(columns.items(), needed, strict=True):
        width, variants = need * room / sum(needed), grouped(jobs, lambda job: job.number)
        step = min(0.8 * width / len(variants), 3 * BOX_WIDTH)
        for place, (number, group) in enumerate(sorted(variants.items())):
            at = left + width / 2 + (place - (len(variants) - 1) / 2) * step
            values = [value for job in group if (value := measure(job)) is not None]
            if len(values) > 1:
                _box(axes, at, 0.7 * step, values, number)
            box_labels[at], label = label_of(group[0]), group[0].variant() or style.ONLY_SERIES
            axes.plot([at] * len(values), values, ls="", label=label, **style.look(number))
            for job in group if is_error else ():
                style.error_bar(axes, at, measure(job) or 0, 1e3 * job.energy.bar, colour(number))
            if missing := len(group) - len(values):
                above: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "va": "top"}
                axes.text(at, 1, f"+{missing}", ha="center", color=colour(number), size=8, **above)
        for error, line in measures.reference_errors(jobs[0]) if is_error else ():
            axes.plot([left + 0.05 * width, left + 0.95 * width], [error, error], **line)
        middles.append(left + width / 2)
        labels.append(style.wrapped(name, max(int((width - 0.1) / CHARACTER_WIDTH), 6)))
        left += width
    axes.set_xticks(middles, labels)
    if any(box_labels.values()):
        _label_boxes(axes, box_labels)
    axes.set_xlim(0, room)
    axes.grid(False, axis="x")


def _in_rows(jobs: Sequence[Job]) -> list[Columns]:
    """A column for each system, in rows of about one length that fit the page."""
    systems = grouped(jobs, lambda job: job.system)
    total = sum(_width(*column) for column in systems.items())
    rows: list[dict[str, list[Job]]] = []
    length, used = total / -(-total // ROW_WIDTH), 2 * ROW_WIDTH
    for name, group in systems.items():
        width = _width(name, group)
        if used >= length or used + width > 1.1 * ROW_WIDTH:
            rows.append({})
            used = 0
        rows[-1][name] = group
        used += width
    return list(rows)


def _draw_rows(path: Path, parts: Sequence[Part], is_error: bool) -> bool:
    """The rows of each part, one below another."""
    rows = [(row, part) for part in parts for row in _in_rows(part[0])]
    if not rows:
        return False
    widest = max(sum(_width(*column) for column in row.items()) for row, _ in rows)
    room = min(max(1.5 * widest, 6.2), ROW_WIDTH)
    longest = max(len(name) for row, _ in rows for name in row)
    height = (3.5 if len(rows) == 1 else 2.6) + style.LINE_HEIGHT * (longest // 20)
    height += 0.7 * CHARACTER_WIDTH * min(max(map(len, parts[0][0][0].variants)), BOX_LABEL)
    with style.figure_at(path, room + 0.8, height * len(rows)) as figure:
        placed = dict(zip(figure.subplots(len(rows), squeeze=False)[:, 0], rows, strict=True))
        for axes, (row, (_, measure, _)) in placed.items():
            _boxes(axes, row, measure, room, is_error)
        for part in parts:
            alike = [axes for axes, (_, own) in placed.items() if own is part]
            ends = [(0, y) for axes in alike for y in axes.dataLim.intervaly if isfinite(y)]
            for axes in alike:
                axes.update_datalim(ends, updatex=False)
                part[2](axes)
        style.add_legend(figure)
    return True


def draw_errors(path: Path, jobs: Sequence[Job], measure: Measure = shown_error) -> bool:
    """An axis has one unit and one kind of reference."""
    kinds = grouped(filter(has_error, jobs), lambda job: job.units).items()
    parts = [(group, measure, partial(style.error_axis, units=units)) for units, group in kinds]
    return _draw_rows(path, parts, is_error=True)


def looks_like_errors(jobs: Sequence[Job], measure: Measure) -> bool:
    """Whether boxes of this measure would be those of the final errors."""
    return all(1 / ALIKE < (measure(job) or 0) / (shown_error(job) or 1) < ALIKE for job in jobs)


def draw_lowest(path: Path, jobs: Sequence[Job]) -> bool:
    """For jobs that only sampled, as the paper's did, if their estimates were noisy."""
    peaked = (job for job in jobs if has_error(job) and not job.is_spread)
    sampled = [job for job in peaked if job.summary.get("vmc_energy") == job.summary["energy"]]
    return not looks_like_errors(sampled, lowest_error) and draw_errors(path, sampled, lowest_error)


def draw_times(path: Path, jobs: Sequence[Job]) -> bool:
    done = [job for job in jobs if job.summary.get("train_seconds")]
    timed = list(filter(measures.can_reach_ccsd, done))
    times: dict[str, tuple[list[Job], Measure]] = {
        "seconds to CCSD": (timed, lambda job: measures.reached_ccsd(job)[1]),
        "seconds of training": (done, lambda job: job.summary["train_seconds"]),
    }
    parts = [
        (group, measure, partial(style.log_axis, label=label))
        for label, (group, measure) in times.items()
        if any(map(measure, group))
    ]
    return _draw_rows(path, parts, is_error=False)


def ablation_cases(jobs: Sequence[Job]) -> dict[str, list[Job]]:
    """The jobs that differ only in pruning, symmetry and seed."""
    ablated = (job for job in jobs if job.is_ablated and has_error(job))
    cases = grouped(ablated, lambda job: f"{job.system} {job.variant(*ABLATED)}".strip())
    both = {
        name: group
        for name, group in cases.items()
        if len({job.varies.get("symmetry") for job in group}) > 1
    }
    return both or cases


def draw_ablation(path: Path, jobs: Sequence[Job]) -> bool:
    """A panel for each system. If both keys vary, each symmetry has a column of prunings."""
    cases = ablation_cases(jobs)
    for axes, group in style.each_panel(path, cases.items()):
        group.sort(key=lambda job: job.number)
        *outer, inner = (key for key in ("symmetry", "pruning") if key in group[0].varies)
        columns = grouped(group, partial(_values, keys=outer))
        _boxes(axes, columns, sampling_error, 3.0, True, partial(_values, keys=[inner]))
        style.error_axis(axes, group[0].units)
    return bool(cases)


def _values(job: Job, keys: Sequence[str]) -> str:
    return " ".join(job.varies[key] for key in keys)
