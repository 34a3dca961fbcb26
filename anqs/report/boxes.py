"""Box plots over seeds: errors, times and the ablation."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from math import isfinite
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes

from anqs.report.jobs import Job, grouped, variant_numbers
from anqs.report.layout import (
    CHARACTER_WIDTH,
    LINE_HEIGHT,
    MAX_WIDTH,
    ONLY_SERIES,
    add_legend,
    panels,
    wrapped,
)
from anqs.report.measures import (
    can_reach_ccsd,
    has_error,
    lowest_error,
    reached_ccsd,
    reference_errors,
    sampling_error,
    shown_error,
)
from anqs.report.style import (
    colour,
    error_axis,
    error_bar,
    figure_at,
    log_axis,
    look,
)
from anqs.runs.record import shown_energy

Measure = Callable[[Job], float | None]
Columns = Mapping[str, Sequence[Job]]
# In inches.
BOX_WIDTH, ROW_WIDTH = 0.2, MAX_WIDTH - 0.8
# Two errors within this factor look the same on an axis of several decades.
ALIKE = 1.5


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


def _boxes(
    axes: Axes, columns: Columns, numbers: Mapping[str, int], measure: Measure, room: float
) -> list[tuple[float, float]]:
    """In each column a box for each variant, over `room` inches. Returns the columns' ends."""
    needed = [_width(*column) for column in columns.items()]
    spans, labels, left = [], [], 0.0
    for (name, jobs), need in zip(columns.items(), needed, strict=True):
        width, variants = need * room / sum(needed), grouped(jobs, Job.variant)
        step = min(0.8 * width / len(variants), 3 * BOX_WIDTH)
        for place, variant in enumerate(sorted(variants, key=numbers.__getitem__)):
            at = left + width / 2 + (place - (len(variants) - 1) / 2) * step
            number, group = numbers[variant], variants[variant]
            values = [value for job in group if (value := measure(job)) is not None]
            if len(values) > 1:
                _box(axes, at, 0.7 * step, values, number)
            axes.plot(
                [at] * len(values), values, ls="", label=variant or ONLY_SERIES, **look(number)
            )
            for job in group if measure in (shown_error, sampling_error) else ():
                if bar := shown_energy(job.summary).bar:
                    error_bar(axes, at, measure(job) or 0, 1e3 * bar, colour(number))
            if missing := len(group) - len(values):
                above: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "va": "bottom"}
                axes.text(at, 1, f"+{missing}", ha="center", color=colour(number), size=8, **above)
        spans.append((left + 0.05 * width, left + 0.95 * width))
        labels.append(wrapped(name, max(int((width - 0.1) / CHARACTER_WIDTH), 6)))
        left += width
    axes.set_xticks([sum(span) / 2 for span in spans], labels)
    axes.set_xlim(0, room)
    axes.grid(False, axis="x")
    return spans


def _references(axes: Axes, job: Job, span: tuple[float, float]) -> None:
    for error, style in reference_errors(job):
        axes.plot(span, [error, error], **style)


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


@contextmanager
def _stacked(path: Path, rows: Sequence[Columns]) -> Iterator[tuple[list[Axes], float]]:
    """Axes for each row, and the inches that they have."""
    widest = max(sum(_width(*column) for column in row.items()) for row in rows)
    room = min(max(1.5 * widest, 6.2), ROW_WIDTH)
    longest = max(len(name) for row in rows for name in row)
    height = (3.5 if len(rows) == 1 else 2.6) + LINE_HEIGHT * (longest // 20)
    with figure_at(path, room + 0.8, height * len(rows)) as figure:
        yield list(figure.subplots(len(rows), squeeze=False)[:, 0]), room
        add_legend(figure)


def _share_range(all_axes: Sequence[Axes]) -> None:
    ends = [(0, y) for axes in all_axes for y in axes.dataLim.intervaly if isfinite(y)]
    for axes in all_axes:
        axes.update_datalim(ends, updatex=False)


def _draw_errors(path: Path, jobs: Sequence[Job], shown: Sequence[Job], measure: Measure) -> bool:
    """An axis has one unit and one kind of reference."""
    by_units, numbers = grouped(shown, lambda job: job.units), variant_numbers(jobs)
    rows = [(units, row) for units, group in by_units.items() for row in _in_rows(group)]
    if not rows:
        return False
    with _stacked(path, [row for _, row in rows]) as (all_axes, room):
        for axes, (_, row) in zip(all_axes, rows, strict=True):
            spans = _boxes(axes, row, numbers, measure, room)
            for group, span in zip(row.values(), spans, strict=True):
                _references(axes, group[0], span)
        for units in by_units:
            alike = [axes for axes, row in zip(all_axes, rows, strict=True) if row[0] == units]
            _share_range(alike)
            for axes in alike:
                error_axis(axes, units)
    return True


def draw_errors(path: Path, jobs: Sequence[Job], measure: Measure = shown_error) -> bool:
    return _draw_errors(path, jobs, list(filter(has_error, jobs)), measure)


def looks_like_errors(jobs: Sequence[Job], measure: Measure) -> bool:
    """Whether boxes of this measure would be those of the final errors."""
    return all(1 / ALIKE < (measure(job) or 0) / (shown_error(job) or 1) < ALIKE for job in jobs)


def draw_lowest(path: Path, jobs: Sequence[Job]) -> bool:
    """For jobs that only sampled, as the paper's did, if their estimates were noisy."""
    sampled = [
        job
        for job in filter(has_error, jobs)
        if job.summary.get("vmc_energy") == job.summary["energy"]
        and not shown_energy(job.summary).is_of_network
    ]
    return not looks_like_errors(sampled, lowest_error) and _draw_errors(
        path, jobs, sampled, lowest_error
    )


def draw_times(path: Path, jobs: Sequence[Job]) -> bool:
    done = [job for job in jobs if job.summary.get("train_seconds")]
    parts: dict[str, tuple[list[Job], Measure]] = {
        "seconds to CCSD": (list(filter(can_reach_ccsd, done)), lambda job: reached_ccsd(job)[1]),
        "seconds of training": (done, lambda job: job.summary["train_seconds"]),
    }
    rows = [
        (label, measure, row)
        for label, (group, measure) in parts.items()
        if any(map(measure, group))
        for row in _in_rows(group)
    ]
    if not rows:
        return False
    with _stacked(path, [row for *_, row in rows]) as (all_axes, room):
        alike: dict[str, list[Axes]] = {}
        for axes, (label, measure, row) in zip(all_axes, rows, strict=True):
            _boxes(axes, row, variant_numbers(jobs), measure, room)
            alike.setdefault(label, []).append(axes)
        for label, group in alike.items():
            _share_range(group)
            for axes in group:
                log_axis(axes, label)
    return True


def ablation_cases(jobs: Sequence[Job]) -> dict[str, list[Job]]:
    """The jobs that differ only in pruning, symmetry and seed."""
    varied = {"pruning", "symmetry"} & jobs[0].varies.keys()
    cases = grouped(
        filter(has_error, jobs if varied else ()),
        lambda job: f"{job.system} {job.variant('pruning', 'symmetry')}".strip(),
    )
    if "symmetry" not in varied:
        return cases
    both = {name: g for name, g in cases.items() if len({j.varies["symmetry"] for j in g}) > 1}
    return both or cases


def draw_ablation(path: Path, jobs: Sequence[Job]) -> bool:
    if not jobs or not (cases := ablation_cases(jobs)):
        return False
    numbers = variant_numbers(jobs)
    with panels(path, list(cases)) as all_axes:
        for axes, group in zip(all_axes, cases.values(), strict=False):
            group.sort(key=lambda job: numbers[job.variant()])
            columns = grouped(group, lambda job: {**job.choices, **job.varies}.get("pruning", ""))
            _boxes(axes, columns, numbers, sampling_error, 3.0)
            _references(axes, group[0], (0, 3.0))
            error_axis(axes, group[0].units)
    return True
