"""`anqs-report DIR`: one page, figures and a CSV for a run or a sweep."""

import argparse
import os
import sys
from pathlib import Path

from anqs.errors import AnqsError


def write_report(directory: str | os.PathLike[str]) -> Path:
    """Write report.html, report.csv and report_*.png into `directory`; return the page's path."""
    from anqs.report.figures import _FIGURES, draw_figures
    from anqs.report.jobs import find_jobs
    from anqs.report.page import write_page
    from anqs.report.tables import write_csv
    from anqs.runs.ownership import require_own_report

    directory = Path(directory)
    jobs = find_jobs(directory)
    require_own_report(directory, (f"report_{name}.png" for name in _FIGURES))
    write_csv(directory / "report.csv", jobs)
    write_page(directory / "report.html", jobs, draw_figures(directory, jobs))
    return directory / "report.html"


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="anqs-report", description="Write report.html, report.csv and figures into DIR."
    )
    parser.add_argument("directory", metavar="DIR", help="a run, or a folder with runs below it")
    try:
        print(write_report(parser.parse_args().directory))
    except AnqsError as error:
        sys.exit(f"Error: {error}")
