"""`anqs-report DIR`: one page, figures and a CSV for a run or a sweep."""

import argparse
import os
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import anqs
from anqs.errors import AnqsError, require

if TYPE_CHECKING:
    from anqs.training.tracking import Wandb


def write_report(directory: str | os.PathLike[str], logger: "Wandb | None" = None) -> Path:
    """Write report.html, its tables as CSV and its figures as PNG and PDF, as `anqs-report` does.

    Args:
        directory: a run, or a folder with runs below it. The files are written there.
        logger: also log them to W&B as a summary run, in the project and the group of the jobs
            unless it names others.

    Returns:
        The path of the page.
    """
    directory = Path(directory)
    # Each refusal comes before the imports that it does not need.
    require(os.path.lexists(directory), f"There is no directory {directory}. Check the path.")
    from anqs.report.jobs import find_jobs

    jobs = find_jobs(directory)
    from anqs.report import tables
    from anqs.report.figures import FILE_NAMES, draw_figures
    from anqs.report.page import write_page
    from anqs.runs.directory import DIFFERENCES, require_own_report

    require_own_report(directory, [DIFFERENCES, *FILE_NAMES])
    tables.write_csv(directory / "report.csv", jobs)
    tables.write_differences(directory / DIFFERENCES, jobs)
    figures = draw_figures(directory, jobs)
    write_page(directory / "report.html", jobs, figures)
    if logger is not None:
        from anqs.report.summary_run import log_summary

        log_summary(logger, directory, jobs, figures)
    return directory / "report.html"


def sync_advice(directory: Path, jobs: str = "") -> str:
    """The command that uploads offline runs; "" if there are none to upload.

    Args:
        directory: that of a run or a sweep.
        jobs: the pattern of a sweep's jobs within it, such as "*/".
    """
    place = shlex.quote(f"./{directory}" if str(directory).startswith("-") else str(directory))
    waiting = [
        f"{place}/{pattern}"
        for pattern in dict.fromkeys(f"{below}wandb/offline-run-*" for below in (jobs, ""))
        if any(not any(run.glob("*.synced")) for run in directory.glob(pattern))
    ]
    return f"To upload to W&B: wandb sync {' '.join(waiting)}\n" if waiting else ""


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="anqs-report",
        description="Write report.html, report.csv and figures into DIR.",
        epilog="example: anqs-report outputs/sweeps",
    )
    parser.add_argument("directory", metavar="DIR", help="a run, or a folder with runs below it")
    parser.add_argument("--wandb", action="store_true", help="also log a summary run to W&B")
    parser.add_argument("--version", action="version", version=f"anqs {anqs.__version__}")
    given = parser.parse_args()
    try:
        page = write_report(given.directory, anqs.Wandb() if given.wandb else None)
        print(page, sync_advice(page.parent) if given.wandb else "", sep="\n", end="")
    except AnqsError as error:
        sys.exit(f"Error: {error}")
