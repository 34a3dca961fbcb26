"""Which figures a report has, and what its page says of each."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from anqs.core.references import AS_GOOD_AS_EXACT
from anqs.report import boxes, comparisons, lines, measures, scans, spectra
from anqs.report.jobs import Job, finished, grouped
from anqs.report.measures import can_reach_ccsd, exact_methods, has_error
from anqs.report.style import COLOURS, ERROR_FLOOR, MARKERS, SOFTWARE
from anqs.runs import stored

Jobs = Sequence[Job]
# A sentence is said only if its condition holds.
Caption = dict[str, bool]
MAX_CORRELATIONS = 4
_FIGURES: dict[str, tuple[Callable[[Path, Jobs], bool], str]] = {
    "dispersion": (scans.draw_dispersion, "Dispersion"),
    "ablation": (boxes.draw_ablation, "Pruning and symmetry"),
    "differences": (comparisons.draw_differences, "Differences"),
    "scan": (scans.draw_scan, "Scan"),
    "curves": (spectra.draw_curves, "Curves of the states"),
    "spectrum": (spectra.draw_spectra, "Spectrum"),
    "errors": (boxes.draw_errors, "Final errors"),
    "lowest": (boxes.draw_lowest, "The paper's figure of merit"),
    "times": (boxes.draw_times, "Times"),
    "convergence": (lines.draw_convergence, "Convergence"),
    "samples": (lines.draw_samples, "Samples"),
}
FILE_NAMES = [f"report_{name}.{kind}" for name in _FIGURES for kind in ("png", "pdf")]
# These answer what a sweep was run for, so they come before the tables.
LEADING = ("report_dispersion.png", "report_ablation.png", "report_differences.png")


@dataclass(frozen=True)
class Drawn:
    """One that `is_repeat` shows nothing new. It has its file, but no place on the page."""

    title: str
    caption: str
    path: Path
    is_repeat: bool = False


def _is_below(job: Job, key: str) -> bool:
    energy, exact = (job.summary["references"][name] for name in (key, "fci"))
    return energy is not None and exact is not None and 1e3 * (exact - energy) > ERROR_FLOOR


def _captions(jobs: Jobs) -> dict[str, Caption]:
    done = finished(jobs)
    has_seeds = len(grouped(jobs, lambda job: job.case)) < len(jobs)
    is_spread, has_states = any(j.is_spread for j in jobs), any(job.states for job in jobs)
    missed = {measures.reached_ccsd(job)[1] is None for job in done if can_reach_ccsd(job)}
    n_looks = len(COLOURS) * len(MARKERS)
    looks = {f"Colours and markers repeat after {n_looks}.": len(jobs[0].variants) > n_looks}
    points = looks | {
        "Points are seeds, the black line is their median, and whiskers span them all.": has_seeds,
        "Each point is one job.": not has_seeds,
    }
    bands = looks | {"Lines are medians over the seeds, and bands span them all.": has_seeds}
    errors = {
        "A method that is exact has no line.": any(exact_methods(job.summary) for job in done),
        "A spread state has a bar of one standard error.": is_spread,
        "Where coupled cluster lies below the exact energy, its absolute error is drawn.": any(
            _is_below(job, key) for job in done for key in ("ccsd", "ccsd_t")
        ),
    }
    losses = (job.curves["percent_lost"] for job in jobs)
    first_seed = {"Only the first seed is drawn.": has_seeds}
    return {
        "scan": looks | {"Each point is one job.": True, "Lines join medians.": has_seeds} | errors,
        "dispersion": looks | {"Each point is the lowest state that one job found.": True},
        "curves": {"A curve joins the n-th states of one spin and irrep.": True} | first_seed,
        "spectrum": {
            "Transitions from the lowest state. A degenerate level is one line.": True,
            "A dark one is a dot on the axis.": any(job.is_molecule for job in done),
            **first_seed,
        },
        "errors": points | errors,
        "lowest": points | {"It is the lowest estimate of a run, which noise biases low.": True},
        "ablation": points | {"The energy is that at the end of any sampling stage.": True},
        "differences": {
            "Each seed gives a ratio. Points are their geometric mean, and lines its 95% "
            "confidence interval. Left of 1, the change helps.": True
        },
        "times": points
        | {
            "Set-up is not included.": True,
            "+n counts jobs that did not reach CCSD, and are in no box.": missed == {True, False},
            "No job reached CCSD.": missed == {True},
            **ccsd_remarks(done),
        },
        "convergence": {
            "The estimate of the energy during training.": True,
            **bands,
            "For a spread state it is averaged over neighbouring steps.": is_spread,
            "The networks of a job with several states follow one another.": has_states,
        },
        "samples": {
            "Samples kept are those left after pruning and any cap.": True,
            **bands,
            "Nearly all were distinct.": lines.are_all_distinct(jobs),
            "None were lost to pruning.": not any(lost.any() for lost in losses),
            "Only the sampling stage is drawn.": any(j.sampling_steps < j.steps for j in done),
        },
    }


def ccsd_remarks(jobs: Jobs) -> Caption:
    """What a time to CCSD means where CCSD is no plain upper bound."""
    excesses = [measures.ccsd_excess(job) for job in jobs if job.summary and job.is_molecule]
    known = [excess for excess in excesses if excess is not None]
    is_exact = any(abs(excess) < AS_GOOD_AS_EXACT for excess in known)
    is_below = any(excess <= -AS_GOOD_AS_EXACT for excess in known)
    is_missing, near = 0 < len(known) < len(excesses), f"{1e3 * AS_GOOD_AS_EXACT:g} mHa"
    return {
        f"Where CCSD is exact, to come within {near} is to reach it.": is_exact,
        "There is no time to CCSD where it lies below FCI, since no state does.": is_below,
        "There is no time to CCSD where it was not computed or did not converge.": is_missing,
    }


def said(caption: Caption) -> str:
    return " ".join(sentence for sentence, holds in caption.items() if holds)


def _repeats(jobs: Jobs, drawn: Sequence[str]) -> dict[str, bool]:
    """Whether another figure or the table of results has all that a figure would show."""
    done = finished(jobs)
    is_alone, is_one_each = len(done) == 1, len(grouped(done, lambda job: job.system)) == len(done)
    ablated = [job for case in boxes.ablation_cases(jobs).values() for job in case]
    is_all_ablated = len(ablated) == len(done)
    only_states = all(job.states for job in done)
    return {
        "scan": "curves" in drawn and only_states and not any(map(has_error, jobs)),
        "errors": is_alone
        or "scan" in drawn
        or (is_all_ablated and boxes.looks_like_errors(ablated, measures.sampling_error)),
        "lowest": is_alone,
        "ablation": is_alone,
        "times": is_alone or (is_one_each and not any(map(can_reach_ccsd, done))),
    }


def _correlations(jobs: Jobs) -> list[Drawn]:
    """The runs' own plots, of the first seed."""
    drawn = (job for job in finished(jobs) if (job.directory / stored.CORRELATION_PLOT).is_file())
    cases = grouped(drawn, lambda job: job.case)
    caption = {
        "Each matrix, and below it its middle row with standard errors.": True,
        f"The first {MAX_CORRELATIONS} of {len(cases)} cases are shown; each run's directory has "
        f"its {stored.CORRELATION_PLOT}.": len(cases) > MAX_CORRELATIONS,
    }
    return [
        Drawn(f"Correlations: {case}", said(caption), seeds[0].directory / stored.CORRELATION_PLOT)
        for case, seeds in list(cases.items())[:MAX_CORRELATIONS]
    ]


def draw_figures(directory: Path, jobs: Jobs) -> list[Drawn]:
    """Draw each figure that the jobs give data for, and remove an earlier report's others."""
    paths = {name: directory / f"report_{name}.png" for name in _FIGURES}
    drawn = [name for name, (draw, _) in _FIGURES.items() if draw(paths[name], jobs)]
    for path in (directory / name for name in FILE_NAMES):
        with suppress(OSError):
            if path.stem.partition("_")[2] not in drawn and SOFTWARE.encode() in path.read_bytes():
                path.unlink()
    captions, repeats = _captions(jobs), _repeats(jobs, drawn)
    return [
        Drawn(_FIGURES[name][1], said(captions[name]), paths[name], repeats.get(name, False))
        for name in drawn
    ] + _correlations(jobs)
