import json
import shutil
from pathlib import Path

import pytest
from matplotlib.figure import Figure

from anqs.core.files import write_json
from anqs.runs import stored
from anqs.runs.overrides import key_of

RUNS = Path(__file__).parents[1] / "stored_runs"


@pytest.fixture
def add_job(tmp_path):
    """A job in `tmp_path`: a stored run with other overrides, references and results."""

    def add(*overrides, run="format_1", state="finished", references=(), **results):
        directory = tmp_path / f"job_{len(list(tmp_path.iterdir()))}"
        stored.write_status(directory, state)
        shutil.copy(RUNS / run / stored.METRICS, directory)
        config = stored.read_config(RUNS / run)
        config["job"] |= {"overrides": list(overrides), "varies": []}
        choices = config["job"]["choices"]
        choices |= {key_of(o): o.partition("=")[2] for o in overrides if key_of(o) in choices}
        stored.write_config(directory, {key: config[key] for key in ("job", "molecule")})
        if state == "finished":
            summary = json.loads((RUNS / run / stored.RESULT).read_text()) | results
            summary["references"].update(references)
            write_json(directory / stored.RESULT, summary)
        return directory

    return add


@pytest.fixture
def figures(monkeypatch):
    """Each figure that is saved, by name. They are not rendered, which is most of their cost."""
    saved = {}

    def keep(figure, path, metadata, **_):
        saved[path.stem.rpartition(".")[2].removeprefix("report_")] = figure
        path.write_text(f"{metadata}")

    monkeypatch.setattr(Figure, "savefig", keep)
    return saved
