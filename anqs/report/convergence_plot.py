"""The convergence plot of one run."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from anqs.report.style import ERROR_FLOOR, REFERENCE_STYLES, colour, error_axis, figure_at, log_axis
from anqs.runs import stored
from anqs.runs.curves import read_curves
from anqs.runs.leading import is_led_by_network, leading_bar, leading_energy
from anqs.runs.units import units_of

MEANS = 40


def _mark_stages(axes: Axes, stages: Sequence[Mapping[str, Any]]) -> None:
    start, place = 0, axes.get_xaxis_transform()
    for stage in stages if len(stages) > 1 else ():
        axes.axvline(start, color="0.75", lw=0.8)
        axes.text(start, 0.99, f" {stage['name'][:20]}", transform=place, va="top", color="0.35")
        start += stage["steps"]


def _draw_means(axes: Axes, curves: Mapping[str, np.ndarray], shown: Callable[[Any], Any]) -> None:
    """One step's estimate is mostly noise."""
    known = np.flatnonzero(np.isfinite(curves["energy"]))
    blocks = np.array_split(known, max(min(len(known), MEANS), 1)) if len(known) else []
    steps, means = ([curves[key][rows].mean() for rows in blocks] for key in ("step", "energy"))
    axes.plot(steps, shown(np.array(means)), color=colour(1), lw=1.5, label="mean of many steps")


def _draw_networks(directory: Path, summary: Mapping[str, Any]) -> None:
    """Each network's way down to the energy that it ended on."""
    units = units_of(summary)
    with figure_at(directory / stored.PLOT, 7, 4) as figure:
        axes = figure.subplots()
        for number, network in enumerate(summary["networks"]):
            curves = read_curves(directory / network["directory"] / stored.METRICS, "energy")
            known = np.isfinite(curves["energy"])
            above = 1e3 * np.abs(curves["energy"][known] - network["energy"])
            style: dict[str, Any] = {"color": colour(number), "label": f"network {number}"}
            axes.plot(curves["step"][known], np.maximum(above, ERROR_FLOOR), lw=1, **style)
        log_axis(axes, f"|energy - final energy| / {units.thousandth}")
        axes.set(xlabel="step", title=summary["name"][:80])
        figure.legend(loc="outside right center", ncols=1 + len(summary["networks"]) // 18)


def write_convergence_plot(directory: Path, summary: Mapping[str, Any]) -> None:
    """The error by step where the exact energy is known, and else the energy."""
    if "networks" in summary:
        _draw_networks(directory, summary)
        return
    curves = read_curves(directory / stored.METRICS, "energy", "subspace_energy")
    references, units = summary["references"], units_of(summary)
    exact = references["fci"]

    def shown(energy: Any) -> Any:
        return energy if exact is None else np.maximum(1e3 * np.abs(energy - exact), ERROR_FLOOR)

    with figure_at(directory / stored.PLOT, 7, 4) as figure:
        axes = figure.subplots()
        lines = {"energy": "network", "subspace_energy": "best state on the set"}
        for number, (column, label) in enumerate(lines.items()):
            known = np.isfinite(curves[column])
            if known.any():
                values = shown(curves[column][known])
                axes.plot(curves["step"][known], values, color=colour(number), lw=1, label=label)
        result, bar = leading_energy(summary), leading_bar(summary)
        if is_led_by_network(summary):
            _draw_means(axes, curves, shown)
            ends = shown(np.array([result - bar, result, result + bar]))
            axes.plot([summary["steps"]] * 2, [ends.min(), ends.max()], color="black", lw=1.5)
        style = ("black", "network_energy") if bar else (colour(0), "result")
        axes.plot(summary["steps"], shown(result), "o", color=style[0], label=style[1])
        _mark_stages(axes, summary.get("stages", ()))
        if summary.get("vmc_energy") not in (None, summary["energy"]):
            sampled = [s["energy"] for s in summary["stages"]].index(summary["vmc_energy"])
            step = sum(stage["steps"] for stage in summary["stages"][: sampled + 1])
            axes.plot(step, shown(summary["vmc_energy"]), "s", color=colour(2), label="by sampling")
        for key, (label, dashes) in REFERENCE_STYLES.items():
            if references[key] is not None:
                axes.axhline(shown(references[key]), color="0.35", lw=1, ls=dashes, label=label)
        if exact is not None:
            error_axis(axes, units)
        else:
            axes.set_ylabel(units.energy)
            axes.ticklabel_format(axis="y", useOffset=False)
            # The first steps lie far above the rest, and would flatten it.
            late = curves["energy"][curves["step"] > summary["steps"] // 8]
            levels = [references[key] or result for key in REFERENCE_STYLES]
            low, high = np.nanquantile([*late, *levels], [0, 1])
            margin = 0.15 * (high - low) + 1e-6
            axes.set_ylim(low - margin, high + margin)
        axes.set(xlabel="step", title=summary["name"][:80])
        figure.legend(loc="outside right center")
