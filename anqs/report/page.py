"""report.html: one file, with its figures inside and no scripts."""

import base64
from collections import Counter
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

from jinja2 import Environment

from anqs.core.files import write_text
from anqs.report.figures import Drawn
from anqs.report.jobs import Job
from anqs.report.tables import job_rows, result_rows, state_rows, system_rows
from anqs.runs import stored


def write_page(path: Path, jobs: Sequence[Job], figures: Sequence[Drawn]) -> None:
    source = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    template = Environment(autoescape=True, trim_blocks=True).from_string(source)
    page = template.render(
        filled_columns=lambda rows: [name for name in rows[0] if any(r[name] != "" for r in rows)],
        format_version=stored.FORMAT_VERSION,
        title=path.resolve().parent.name,
        states=Counter(job.state for job in jobs),
        varies=list(jobs[0].varies),
        has_other_units=any(job.summary and not job.is_molecule for job in jobs),
        troubled=job_rows([job for job in jobs if job.state != "finished"]),
        results=result_rows(jobs),
        levels=state_rows(jobs),
        systems=system_rows(jobs),
        jobs=job_rows(jobs),
        figures=[(f, base64.b64encode(f.path.read_bytes()).decode()) for f in figures],
    )
    write_text(path, page)
