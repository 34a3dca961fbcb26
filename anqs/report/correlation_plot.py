"""The sampled correlations of one run."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps

from anqs.measurement.correlations import Correlations
from anqs.measurement.expectation import Measured
from anqs.report.fonts import drawable
from anqs.report.labels import brief
from anqs.report.style import colour, figure_at, whole_ticks


def write_correlation_plot(path: Path, found: Correlations, name: str) -> None:
    """Each matrix, and below it its middle row with error bars."""
    shown = {"spin ⟨Szᵢ Szⱼ⟩": found.spin}
    if found.density is not None and found.one_particle is not None:
        value, error = found.one_particle
        shown["density ⟨nᵢ nⱼ⟩ \N{MINUS SIGN} ⟨nᵢ⟩⟨nⱼ⟩"] = found.density
        # The two spins come from the same samples, so their errors may add.
        shown["one-particle ⟨c†ᵢ cⱼ⟩, both spins"] = Measured(value.sum(axis=0), error.sum(axis=0))
    shades = colormaps["RdBu_r"].with_extremes(bad="0.6")
    with figure_at(path, 2 + 3 * len(shown), 5.6) as figure:
        grid = figure.subplots(2, len(shown), height_ratios=(3, 2), squeeze=False)
        for (title, (value, error)), (top, bottom) in zip(shown.items(), grid.T, strict=True):
            sites, middle = np.arange(len(value)), len(value) // 2
            apart = np.ma.masked_array(value, np.eye(len(value), dtype=bool))
            limit = np.abs(apart.filled(0)).max() or 1.0
            figure.colorbar(top.imshow(apart, cmap=shades, vmin=-limit, vmax=limit), shrink=0.8)
            top.set(title=title, xlabel="site j (grey: left out)", ylabel="site i")
            top.grid(False)
            bottom.errorbar(
                sites, value[middle], error[middle], fmt="o-", ms=2.5, lw=0.7, color=colour(0)
            )
            bottom.set(xlabel="site j", ylabel=f"row i = {middle}")
            whole_ticks(top.xaxis, top.yaxis, bottom.xaxis)
        figure.suptitle(f"{drawable(brief(name, 45))}\nthe whole network, by sampling", size=10)
