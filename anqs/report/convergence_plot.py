"""The convergence plot of one run."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from anqs.report.labels import brief
from anqs.report.layout import add_legend, wrapped
from anqs.report.measures import exact_methods
from anqs.report.style import (
    ERROR_FLOOR,
    GREY,
    REFERENCE_STYLES,
    colour,
    energy_axis,
    error_axis,
    error_bar,
    figure_at,
    floored_axis,
    line_look,
    thousandth,
    whole_ticks,
)
from anqs.runs import stored
from anqs.runs.curves import read_curves
from anqs.runs.record import Summary, shown_energy, units_of

MEANS = 40


@contextmanager
def _by_step(directory: Path, summary: Summary) -> Iterator[Axes]:
    with figure_at(directory / stored.PLOT, 7, 4) as figure:
        axes = figure.subplots()
        yield axes
        axes.set(xlabel="step", title=wrapped(brief(summary["name"], 70), 70))
        whole_ticks(axes.xaxis)
        add_legend(figure)


def _mark_stages(axes: Axes, stages: Sequence[Mapping[str, Any]]) -> None:
    """The name of a stage that follows a short one stands a line lower."""
    start, height, total = 0, 0.99, sum(stage["steps"] for stage in stages)
    for stage in stages if len(stages) > 1 else ():
        name = wrapped(brief(stage["name"], 20), 70)
        axes.axvline(start, color="0.75", lw=0.8)
        place = axes.get_xaxis_transform()
        axes.text(start, height, f" {name}", transform=place, va="top", color=GREY)
        start += stage["steps"]
        height = height - 0.05 if stage["steps"] < 0.016 * (len(name) + 1) * total else 0.99


def _draw_means(axes: Axes, curves: Mapping[str, np.ndarray], shown: Callable[[Any], Any]) -> None:
    """One step's estimate is mostly noise."""
    known = np.flatnonzero(np.isfinite(curves["energy"]))
    blocks = np.array_split(known, max(min(len(known), MEANS), 1)) if len(known) else []
    steps, means = ([curves[key][rows].mean() for rows in blocks] for key in ("step", "energy"))
    axes.plot(steps, shown(np.array(means)), color=colour(0), label="mean of many steps", gid="2")


def _draw_networks(directory: Path, summary: Summary) -> None:
    """Each network's way down to the energy that it ended on."""
    with _by_step(directory, summary) as axes:
        for number, network in enumerate(summary["networks"]):
            curves = read_curves(directory / network["directory"] / stored.METRICS, "energy")
            known = np.isfinite(curves["energy"])
            above = np.maximum(1e3 * abs(curves["energy"][known] - network["energy"]), ERROR_FLOOR)
            style = line_look(number, len(summary["networks"]))
            axes.plot(curves["step"][known], above, label=f"network {number}", **style)
        unit = thousandth(units_of(summary))
        floored_axis(axes, f"|energy \N{MINUS SIGN} final energy| / {unit}")


def write_convergence_plot(directory: Path, summary: Summary) -> None:
    """The error by step where the exact energy is known, and else the energy."""
    if "networks" in summary:
        _draw_networks(directory, summary)
        return
    curves = read_curves(directory / stored.METRICS, "energy", "subspace_energy")
    references, units = summary["references"], units_of(summary)
    exact, is_spread = references["fci"], shown_energy(summary).is_of_network
    result, bar, end = shown_energy(summary).value, shown_energy(summary).bar, summary["steps"]

    def shown(energy: Any) -> Any:
        return energy if exact is None else np.maximum(1e3 * np.abs(energy - exact), ERROR_FLOOR)

    with _by_step(directory, summary) as axes:
        lines = {"energy": "network", "subspace_energy": "best state on the set"}
        for number, (column, label) in enumerate(lines.items()):
            known = np.isfinite(curves[column])
            if known.any():
                style = line_look(number, 2) | {"label": label, "alpha": 0.3 if is_spread else 1}
                axes.plot(curves["step"][known], shown(curves[column][known]), **style)
        if is_spread:
            _draw_means(axes, curves, shown)
        _mark_stages(axes, summary.get("stages", ()))
        if summary.get("vmc_energy") not in (None, summary["energy"]):
            sampled = [s["energy"] for s in summary["stages"]].index(summary["vmc_energy"])
            step = sum(stage["steps"] for stage in summary["stages"][: sampled + 1])
            value = shown(summary["vmc_energy"])
            axes.plot(step, value, "s", color=colour(2), label="by sampling", gid="3")
        label = "result ± standard error" if bar else "result"
        axes.plot(end, shown(result), "o", ms=5, color="black", label=label, gid="4")
        if methods := [REFERENCE_STYLES[key][0] for key in exact_methods(summary)]:
            axes.plot([], [], " ", label=f"exact: {', '.join(methods)}")
        for key, (label, dashes) in REFERENCE_STYLES.items():
            if references[key] is not None and label not in methods:
                axes.axhline(shown(references[key]), color=GREY, lw=1, ls=dashes, label=label)
        if exact is not None:
            error_bar(axes, end, shown(result), 1e3 * bar, "black")
            error_axis(axes, units)
        else:
            axes.vlines(end, result - bar, result + bar, color="black", lw=1)
            late = [curves[column][curves["step"] > end // 8] for column in lines]
            levels = [references[key] or result for key in REFERENCE_STYLES]
            settled = np.concatenate([*late, levels, [result - bar, result + bar]])
            energy_axis(axes, units, list(settled[np.isfinite(settled)]))
