"""`anqs-report DIR`: one page, figures and a CSV for a run or a sweep."""

import argparse
import os
import sys
from pathlib import Path

import anqs
from anqs.errors import AnqsError, require


def write_report(directory: str | os.PathLike[str]) -> Path:
    """Write report.html, report.csv and report_*.png, as `anqs-report` does.

    Args:
        directory: a run, or a folder with runs below it. The files are written there.

    Returns:
        The path of the page.
    """
    directory = Path(directory)
    # Each refusal comes before the imports that it does not need.
    require(os.path.lexists(directory), f"There is no directory {directory}. Check the path.")
    from anqs.report.jobs import find_jobs

    jobs = find_jobs(directory)
    from anqs.report.figures import FILE_NAMES, draw_figures
    from anqs.report.page import write_page
    from anqs.report.tables import write_csv
    from anqs.runs.directory import require_own_report

    require_own_report(directory, FILE_NAMES)
    write_csv(directory / "report.csv", jobs)
    write_page(directory / "report.html", jobs, draw_figures(directory, jobs))
    return directory / "report.html"


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="anqs-report",
        description="Write report.html, report.csv and figures into DIR.",
        epilog="example: anqs-report outputs/sweeps",
    )
    parser.add_argument("directory", metavar="DIR", help="a run, or a folder with runs below it")
    parser.add_argument("--version", action="version", version=f"anqs {anqs.__version__}")
    try:
        print(write_report(parser.parse_args().directory))
    except AnqsError as error:
        sys.exit(f"Error: {error}")
