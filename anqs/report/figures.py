"""Which figures a report has."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from anqs.report import boxes, lines, spectra
from anqs.report.jobs import Job

_BOXES = "Points are seeds, the black line is their median, and whiskers span them all."
_BANDS = "Lines are medians over the seeds, and bands span them all."
_FIGURES = {
    "scan": (lines.draw_scan, "Scan", "Each point is one job."),
    "curves": (
        spectra.draw_curves,
        "Curves of the states",
        "A curve joins the states of one spin and irrep that have the same place among those.",
    ),
    "spectrum": (
        spectra.draw_spectra,
        "Spectrum",
        "Transitions from the lowest state, for the first seed. A degenerate level is one line, "
        "and a dark one is a dot on the axis.",
    ),
    "errors": (
        boxes.draw_errors,
        "Final errors",
        f"{_BOXES} Coupled cluster can lie below FCI; its absolute error is drawn. Errors below "
        "0.0001 mHa are drawn at that value.",
    ),
    "lowest": (
        boxes.draw_lowest,
        "The paper's figure of merit",
        f"{_BOXES} It is the lowest estimate of each run, which is biased low if they are noisy.",
    ),
    "ablation": (
        boxes.draw_ablation,
        "Pruning and symmetry",
        f"{_BOXES} The energy is that at the end of the sampling stage, for jobs that had one.",
    ),
    "times": (
        boxes.draw_times,
        "Time to CCSD",
        f"{_BOXES} +n counts the jobs that never reached CCSD. Set-up is not included.",
    ),
    "convergence": (lines.draw_convergence, "Convergence", _BANDS),
    "samples": (
        lines.draw_samples,
        "Samples",
        f"{_BANDS} Samples kept are those left after pruning and any cap. Of a job with a "
        "sampling stage, only that stage is drawn.",
    ),
}


@dataclass(frozen=True)
class Drawn:
    title: str
    caption: str
    path: Path


def draw_figures(directory: Path, jobs: Sequence[Job]) -> list[Drawn]:
    """Draw each figure that the jobs give data for."""
    drawn = []
    for name, (draw, title, caption) in _FIGURES.items():
        path = directory / f"report_{name}.png"
        if draw(path, jobs):
            drawn.append(Drawn(title, caption, path))
    return drawn
