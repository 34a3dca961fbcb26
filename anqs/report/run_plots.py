"""The plots of one run: its convergence, and its sampled correlations."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from anqs.measurement.correlations import Correlations
from anqs.report import style
from anqs.report.labels import brief
from anqs.report.measures import exact_methods
from anqs.runs import stored
from anqs.runs.record import Summary, shown_energy, units_of
from anqs.runs.stored import read_curves
from anqs.sampling.stats import Measured

MEANS = 40
Curves = Mapping[str, np.ndarray]


def _mark_stages(axes: Axes, stages: Sequence[Mapping[str, Any]]) -> None:
    """The name of a stage that follows a short one stands a line lower."""
    start, height, total = 0, 0.99, sum(stage["steps"] for stage in stages)
    for stage in stages if len(stages) > 1 else ():
        name = style.wrapped(brief(stage["name"], 20), 70)
        axes.axvline(start, color="0.75", lw=0.8)
        place = axes.get_xaxis_transform()
        axes.text(start, height, f" {name}", transform=place, va="top", color=style.GREY)
        start += stage["steps"]
        height = height - 0.05 if stage["steps"] < 0.016 * (len(name) + 1) * total else 0.99


def _draw_means(axes: Axes, curves: Curves, shown: Callable[[Any], Any]) -> None:
    """One step's estimate is mostly noise."""
    known = np.flatnonzero(np.isfinite(curves["energy"]))
    blocks = np.array_split(known, max(min(len(known), MEANS), 1)) if len(known) else []
    steps, means = ([curves[key][rows].mean() for rows in blocks] for key in ("step", "energy"))
    axes.plot(
        steps, shown(np.array(means)), color=style.colour(0), label="mean of many steps", gid="2"
    )


def _draw_networks(axes: Axes, curves: Curves, summary: Summary) -> None:
    """Each network's way down to the energy that it ended on."""
    start = 0
    for number, network in enumerate(summary["networks"]):
        own = curves["network"] == number
        known = own & np.isfinite(curves["energy"])
        above = style.floored(curves["energy"][known] - network["energy"])
        line = style.line_look(number, len(summary["networks"]))
        axes.plot(curves["step"][known] - start, above, label=f"network {number}", **line)
        start = curves["step"][own].max(initial=start)
    unit = style.thousandth(units_of(summary))
    style.floored_axis(axes, f"|energy \N{MINUS SIGN} final energy| / {unit}")


def _draw_errors(axes: Axes, curves: Curves, summary: Summary) -> None:
    """The error by step where the exact energy is known, and else the energy."""
    references, units = summary["references"], units_of(summary)
    exact, end = references["fci"], summary["steps"]
    result, bar, _, is_spread = shown_energy(summary)

    def shown(energy: Any) -> Any:
        return energy if exact is None else style.floored(energy - exact)

    lines = {"energy": "network", "subspace_energy": "best state on the set"}
    for number, (column, label) in enumerate(lines.items()):
        known = np.isfinite(curves[column])
        if known.any():
            line = style.line_look(number, 2) | {
                "label": label,
                "alpha": 0.3 if is_spread else 1,
            }
            axes.plot(curves["step"][known], shown(curves[column][known]), **line)
    if is_spread:
        _draw_means(axes, curves, shown)
    _mark_stages(axes, summary.get("stages", ()))
    if summary.get("vmc_energy") not in (None, summary["energy"]):
        sampled = [s["energy"] for s in summary["stages"]].index(summary["vmc_energy"])
        step = sum(stage["steps"] for stage in summary["stages"][: sampled + 1])
        value = shown(summary["vmc_energy"])
        axes.plot(step, value, "s", color=style.colour(2), label="by sampling", gid="3")
    label = "result ± standard error" if bar else "result"
    axes.plot(end, shown(result), "o", ms=5, color="black", label=label, gid="4")
    exact_ones = exact_methods(summary)
    if names := ", ".join(style.REFERENCE_STYLES[key]["label"] for key in exact_ones):
        axes.plot([], [], " ", label=f"exact: {names}")
    for key, line in style.REFERENCE_STYLES.items():
        if references[key] is not None and key not in exact_ones:
            axes.axhline(shown(references[key]), **line)
    if exact is not None:
        style.error_bar(axes, end, shown(result), 1e3 * bar, "black")
        style.error_axis(axes, units)
    else:
        axes.vlines(end, result - bar, result + bar, color="black", lw=1)
        late = [curves[column][curves["step"] > end // 8] for column in lines]
        levels = [references[key] or result for key in style.REFERENCE_STYLES]
        settled = np.concatenate([*late, levels, [result - bar, result + bar]])
        style.energy_axis(axes, units, list(settled[np.isfinite(settled)]))


def convergence_figure(history: Curves, summary: Summary, path: Path | None = None) -> Figure:
    """The course of a run from its `history` and `summary`. It is saved if there is a `path`."""
    curves = defaultdict(lambda: np.full(len(history["step"]), np.nan), history)
    with style.figure_at(path, 7, 4, pdf=False) as figure:
        axes = figure.subplots()
        (_draw_networks if "networks" in summary else _draw_errors)(axes, curves, summary)
        axes.set(xlabel="step", title=style.wrapped(brief(summary["name"], 70), 70))
        style.whole_ticks(axes.xaxis)
        style.add_legend(figure)
    return figure


def write_convergence_plot(directory: Path, summary: Summary) -> None:
    history = read_curves(directory / stored.METRICS, "energy", "subspace_energy", "network")
    convergence_figure(history, summary, directory / stored.PLOT)


def write_correlation_plot(
    path: Path, found: Correlations, name: str, shape: tuple[int, int] | None = None
) -> None:
    """Each matrix, and below it one row with error bars. With a `shape`, that row as a map."""
    shown = {"spin ⟨Szᵢ Szⱼ⟩": found.spin}
    if found.density is not None and found.one_particle is not None:
        value, error = found.one_particle
        shown["density ⟨nᵢ nⱼ⟩ \N{MINUS SIGN} ⟨nᵢ⟩⟨nⱼ⟩"] = found.density
        # The two spins come from the same samples, so their errors may add.
        shown["one-particle ⟨c†ᵢ cⱼ⟩, both spins"] = Measured(value.sum(axis=0), error.sum(axis=0))
    shades = colormaps["RdBu_r"].with_extremes(bad="0.6")
    with style.figure_at(path, 2 + 3 * len(shown), 5.6, pdf=False) as figure:
        grid = figure.subplots(2, len(shown), height_ratios=(3, 2), squeeze=False)
        for (title, (value, error)), (top, bottom) in zip(shown.items(), grid.T, strict=True):
            sites, middle = np.arange(len(value)), len(value) // 2
            apart = np.ma.masked_array(value, np.eye(len(value), dtype=bool))
            axes = {"title": title, "xlabel": "site j (grey: left out)", "ylabel": "site i"}
            if shape is not None:
                middle = shape[0] // 2 * shape[1] + shape[1] // 2
                apart = apart[middle].reshape(shape)
                axes |= {"xlabel": "column of j (grey: site i)", "ylabel": "row of j"}
            limit = np.abs(apart.filled(0)).max() or 1.0
            figure.colorbar(top.imshow(apart, cmap=shades, vmin=-limit, vmax=limit), shrink=0.8)
            top.set(**axes)
            top.grid(False)
            bottom.errorbar(
                sites, value[middle], error[middle], fmt="o-", ms=2.5, lw=0.7, color=style.colour(0)
            )
            bottom.set(xlabel="site j", ylabel=f"row i = {middle}")
            style.whole_ticks(top.xaxis, top.yaxis, bottom.xaxis)
        figure.suptitle(
            f"{style.drawable(brief(name, 45))}\nthe whole network, by sampling", size=10
        )
