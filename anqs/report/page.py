"""report.html: one file, with its figures inside and no scripts."""

import base64
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment

from anqs.core.files import write_text
from anqs.core.references import HARTREE, OPERATORS_OWN, Units
from anqs.report.comparisons import FEWEST_SEEDS
from anqs.report.figures import LEADING, Drawn, ccsd_remarks, said
from anqs.report.jobs import Job, finished, grouped
from anqs.report.labels import brief
from anqs.report.measures import has_error
from anqs.report.style import DPI, thousandth
from anqs.report.tables import (
    Row,
    difference_rows,
    job_rows,
    label_rows,
    result_rows,
    state_rows,
    system_rows,
)
from anqs.runs import stored

PIXELS_PER_INCH = 100
_ERROR = "error / mHa"
_OTHER_ERRORS = ("worst / mHa", "sampling stage / mHa", "lowest estimate / mHa")
# A heading does not wrap after these.
_UNBROKEN = re.compile(r"(/|1\.6|\bs|steps) ")
# A column that holds nothing else says nothing.
_IDLE = {"finished": "1 of 1", "state": "finished", "directory": "."}


@dataclass(frozen=True)
class Table:
    """`headings` has the columns that are shown."""

    headings: dict[str, str]
    rows: Sequence[Row]


def _table(rows: Sequence[Row], units: Units = HARTREE) -> Table:
    """Without the columns that are empty, or that only repeat the error."""

    def is_telling(name: str, row: Row) -> bool:
        idle = row[_ERROR] if name in _OTHER_ERRORS else _IDLE.get(name)
        return row[name] not in ("", idle)

    names = [name for name in rows[0] if any(is_telling(name, row) for row in rows)]
    headings = {name: name.replace("/ mHa", f"/ {thousandth(units)}") for name in names}
    headings |= {"energy": units.energy} if "energy" in names else {}
    return Table({name: _UNBROKEN.sub("\\1\xa0", text) for name, text in headings.items()}, rows)


def _tables(rows_of: Callable[[Sequence[Job]], list[Row]], jobs: Sequence[Job]) -> list[Table]:
    """One for molecules, and one for systems with units of their own."""
    kinds = grouped(jobs, lambda job: HARTREE if job.is_molecule else OPERATORS_OWN)
    return [_table(rows, units) for units, group in kinds.items() if (rows := rows_of(group))]


def _explanation(jobs: Sequence[Job], results: Sequence[Table]) -> str:
    """Of those columns that the tables of results have."""
    done = finished(jobs)
    names = {name for table in results for name in table.headings}
    methods = {job.units.exact for job in done if has_error(job)}
    exact = methods.pop() if len(methods) == 1 else "reference"
    times = (row[n] for t in results for row in t.rows for n in t.headings if " to " in n)
    is_spread = any(job.is_spread for job in jobs)
    sentences = {
        "Medians over the seeds.": len(grouped(done, lambda job: job.case)) < len(done),
        f"The error is the energy less the {exact} energy.": _ERROR in names,
        "A spread state has the energy of its whole network, ± its standard error.": is_spread,
        "A job with several states has its lowest here.": any(job.states for job in jobs),
        "A job is cut off if a limit or a callback ended it.": "cut off" in names,
        "Lattices and Pauli sums are in their own unit.": not all(j.is_molecule for j in done),
        "Compare pruning and symmetry by the error at the end of the sampling stage.": (
            _OTHER_ERRORS[1] in names and jobs[0].is_ablated
        ),
        "The lowest estimate of a run is the paper's figure of merit.": _OTHER_ERRORS[2] in names,
        "The V-score is a variance scaled to compare systems.": "V-score" in names,
        "A blank time was not reached by most seeds, or has no reference.": "" in times,
    }
    return said(sentences | (ccsd_remarks(done) if "s to CCSD" in names else {}))


def _shared(jobs: Sequence[Job]) -> list[str]:
    """The overrides that every job was given. A run from Python has none."""
    given = jobs[0].given if all(job.choices for job in jobs) else {}
    shared = (item for item in given.items() if all(item in job.given.items() for job in jobs))
    return [brief(f"{key}={value}", 80) for key, value in shared]


def _image(figure: Drawn) -> dict[str, Any]:
    content = figure.path.read_bytes()
    pixels = int.from_bytes(content[16:20])  # The width, in a PNG's header.
    return {"data": base64.b64encode(content).decode(), "width": pixels * PIXELS_PER_INCH // DPI}


def write_page(path: Path, jobs: Sequence[Job], figures: Sequence[Drawn]) -> None:
    source = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    template = Environment(autoescape=True, trim_blocks=True).from_string(source)
    done = finished(jobs)
    troubled = [job for job in jobs if job.state != "finished"]
    results = _tables(result_rows, jobs) if done else []
    differences = difference_rows(jobs)
    shown = [(figure, _image(figure)) for figure in figures if not figure.is_repeat]
    page = template.render(
        format_version=stored.FORMAT_VERSION,
        title=path.resolve().parent.name,
        states=Counter(job.state for job in (*done, *troubled)),
        varies=list(jobs[0].varies),
        shared=_shared(jobs),
        troubled=[_table(job_rows(troubled))] if troubled else [],
        results=results,
        explanation=_explanation(jobs, results),
        levels=_tables(state_rows, jobs),
        systems=_tables(system_rows, jobs),
        jobs=_tables(job_rows, done),
        labels=[_table(rows)] if (rows := label_rows(jobs)) else [],
        differences=[_table(differences)] if differences else [],
        fewest_seeds=FEWEST_SEEDS,
        leading=[pair for pair in shown if pair[0].path.name in LEADING],
        figures=[pair for pair in shown if pair[0].path.name not in LEADING],
        repeats=[figure.path.name for figure in figures if figure.is_repeat],
    )
    write_text(path, page)
