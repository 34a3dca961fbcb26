import json
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import wandb
import yaml

import anqs
from anqs.report import main as report
from anqs.report import sync_advice
from tests.helpers import ROOT, read_rows
from tests.wandb_log import offline_runs
from tests.wandb_server import serving

SHORT = ["molecule=h2", "trainer.max_steps=3", "hydra.run.dir=run"]
TAGS = ["molecule:h2", "pruning:mu2", "symmetry:full"]


@pytest.fixture
def log_in(tmp_path, monkeypatch):
    """Starts a local service, and leaves the files that `wandb login --host` would."""

    def start(accepts_login=True):
        service = stack.enter_context(serving(accepts_login))
        stack.callback(wandb.teardown)
        (tmp_path / "settings").write_text(f"[default]\nbase_url = {service.url}\n")
        host = service.url.removeprefix("http://")
        (tmp_path / "netrc").write_text(f"machine {host} login user password {'0' * 40}\n")
        for name in [name for name in os.environ if name.startswith("WANDB_")]:
            if name not in ("WANDB_CACHE_DIR", "WANDB_DATA_DIR"):
                monkeypatch.delenv(name)
        places = {"WANDB_CONFIG_DIR": str(tmp_path), "NETRC": str(tmp_path / "netrc")}
        for name, value in (places | service.environment).items():
            monkeypatch.setenv(name, value)
        return service

    wandb.teardown()  # W&B reads its settings once in a session.
    with ExitStack() as stack:
        yield start


def test_a_resumed_run_continues_the_same_wandb_run(lih, tmp_path, monkeypatch):
    opened, init = [], wandb.init
    monkeypatch.setattr(wandb, "init", lambda **options: opened.append(options) or init(**options))
    for steps in (3, 6):
        anqs.solve(lih, directory=tmp_path, logger=anqs.Wandb(), trainer={"max_steps": steps})
    runs = offline_runs(tmp_path)
    assert len(opened) == 2
    assert len({run["id"] for run in runs}) == 1
    logged = [row["_step"] for run in runs for row in run["history"] if "energy" in row]
    assert logged == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("owner", "name"), [(wandb, "init"), (wandb.Run, "log"), (wandb.Run, "log_artifact")]
)
def test_a_wandb_failure_costs_only_a_warning(owner, name, lih, tmp_path, monkeypatch):
    def fail(*_, **__):
        raise RuntimeError("out of order")

    monkeypatch.setattr(owner, name, fail)
    with pytest.warns(anqs.AnqsWarning, match="out of order"):
        result = anqs.solve(lih, directory=tmp_path, logger=anqs.Wandb(), trainer={"max_steps": 4})
    assert result.energy == anqs.solve(lih, trainer={"max_steps": 4}).energy
    assert len(read_rows(tmp_path / "metrics.csv")) == 4
    assert wandb.run is None


@pytest.mark.filterwarnings("error:W&B:anqs.errors.AnqsWarning")
def test_a_run_goes_online_to_the_host_of_the_login(log_in, train, tmp_path):
    service = log_in()
    train(*SHORT)
    opened = next(variables for name, variables in service.calls if name == "UpsertBucket")
    assert opened["project"] == "anqs"
    assert opened["displayName"].startswith("h2 ")
    history = map(json.loads, service.streams["wandb-history.jsonl"].values())
    energies = [float(row["energy"]) for row in read_rows("run/metrics.csv")]
    assert [row["energy"] for row in history if "energy" in row] == energies
    (summary,) = map(json.loads, service.streams["wandb-summary.json"].values())
    assert summary["energy"] == anqs.load("run").energy
    assert "CreateArtifact" in dict(service.calls)
    assert service.exit_codes == [0]
    assert not offline_runs(tmp_path)


def test_a_server_that_refuses_the_login_leaves_an_offline_run(log_in, lih, tmp_path):
    service = log_in(accepts_login=False)
    with pytest.warns(anqs.AnqsWarning, match="could not start online"):
        anqs.solve(lih, directory=tmp_path / "run", logger=anqs.Wandb(), trainer={"max_steps": 3})
    assert service.calls
    assert [run["exit_code"] for run in offline_runs(tmp_path)] == [0]


@pytest.mark.parametrize(
    ("mode", "ours", "n_runs"),
    [("offline", "auto", 1), ("disabled", "auto", 0), ("disabled", "offline", 1)],
)
def test_wandb_offline_and_disabled_are_honoured(mode, ours, n_runs, log_in, train, tmp_path):
    service = log_in()
    (tmp_path / "wandb").mkdir()
    (tmp_path / "wandb/settings").write_text(f"[default]\nmode = {mode}\nproject = filed\n")
    train(*SHORT, f"logger.mode={ours}")
    assert [run["project"] for run in offline_runs(tmp_path)] == ["filed"] * n_runs
    assert not service.calls


def test_wandbs_variables_yield_only_to_explicit_options(log_in, train, tmp_path, monkeypatch):
    log_in()
    theirs = {"PROJECT": "p", "ENTITY": "e", "RUN_GROUP": "g", "NAME": "n", "TAGS": "a,b"}
    for name, value in (theirs | {"MODE": "offline"}).items():
        monkeypatch.setenv(f"WANDB_{name}", value)
    ours = {"project": "anqs", "entity": "team", "group": "1", "name": "2", "tags": "own"}
    train("-m", *SHORT, "hydra.sweep.dir=first")
    train("-m", *SHORT, "hydra.sweep.dir=second", *(f"logger.{k}={v}" for k, v in ours.items()))
    assert [[run[key] for key in ours] for run in offline_runs(tmp_path)] == [
        ["p", "e", "g", "n", ["a", "b", *TAGS]],
        ["anqs", "team", "1", "2", ["own", *TAGS]],
    ]


def test_labels_keep_to_the_services_limits(train, tmp_path):
    long = "x" * 130
    labels = ["logger.project='a/b:c'", f"logger.tags=[{long},'']"]
    train("-m", *SHORT, f"molecule.name={long}1,{long}2", *labels)
    first, second = offline_runs(tmp_path)
    assert (len(first["group"]), len(first["name"])) == (128, 128)
    assert [len(tag) for tag in first["tags"][:2]] == [64, 64] and first["tags"][2:] == TAGS[1:]
    assert first["group"] == second["group"]
    assert first["name"] != second["name"]
    assert first["project"] == "a-b-c"


def run_shell(command):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"PATH": path, "PYTHONPATH": str(ROOT)}
    subprocess.run(command, shell=True, check=True, env=environment, timeout=240)


def test_a_page_has_sections_on_one_axis_and_hides_the_columns(lih, tmp_path):
    options = {"recipe": anqs.Recipe.vmc(), "pruning": anqs.Pruning(None)}
    options |= {"symmetry": anqs.SymmetrySet(use=["number", "spin"]), "trainer": {"max_steps": 4}}
    result = anqs.solve(lih, directory=tmp_path, logger=anqs.Wandb(), **options)
    (run,), rows = offline_runs(tmp_path), read_rows(tmp_path / "metrics.csv")
    assert run["tags"] == [
        f"molecule:{result.summary['name']}",
        "pruning:du",
        "symmetry:number_spin",
    ]
    logged = {key for key in run["history"][0] if not key.startswith("_")}
    assert {column for column, value in rows[0].items() if value} <= logged & run["hidden"]
    shown = logged - run["hidden"]
    assert {key.partition("/")[0] for key in shown} == {"energy", "samples", "time"}
    assert {run["axes"][key] for key in (*shown, "*")} == {"step"}
    errors = [1e3 * (float(row["energy"]) - lih.references.fci) for row in rows]
    for step, (sent, row) in enumerate(zip(run["history"], rows, strict=False), 1):
        assert sent["energy/error_mHa"] == pytest.approx(errors[step - 1])
        assert sent["energy/lowest_error_biased_low_mHa"] == pytest.approx(min(errors[:step]))
        assert 0 < sent["samples/share_lost"] == int(row["samples_discarded"]) / 1e5
    assert run["summary"]["energy/error_mHa"] == pytest.approx(1e3 * result.summary["error"])
    # Three levels, each with layers of 12 -> 80 -> 80 -> 32 and their biases.
    assert run["summary"]["n_weights"] == 3 * (13 * 80 + 81 * 80 + 81 * 32)


def logged_file(run, key):
    return run["path"].parent / "files" / run["history"][-1][f"{key}.path"]


def test_a_sweep_logs_one_summary_run_and_says_how_to_upload(log_in, train, tmp_path, capsys):
    service, sweep = log_in(), tmp_path / "a $(sweep)"
    swept = "molecule=h2", "pruning=mu,du", "trainer.max_steps=3", "logger.project=mine"
    train("-m", "recipe=vmc", *swept, "logger.mode=offline", f"hydra.sweep.dir='{sweep}'")
    wandb.teardown()  # It waits until the files are written.
    (run,) = offline_runs(sweep, "summary")
    assert (run["project"], run["group"], run["exit_code"]) == ("mine", sweep.name, 0)
    figure = logged_file(run, "figures/ablation").read_bytes()
    assert figure == (sweep / "report_ablation.png").read_bytes()
    assert {"report.html", "report_ablation.pdf"} <= set().union(*run["artifacts"])
    table = json.loads(logged_file(run, "tables/jobs").read_text())
    jobs = [dict(zip(table["columns"], row, strict=True)) for row in table["data"]]
    results = [anqs.load(sweep / job["directory"]).summary for job in jobs]
    assert [job["pruning"] for job in jobs] == ["mu", "du"]
    assert [job["energy"] for job in jobs] == [result["energy"] for result in results]
    bars = logged_file(run, "Custom Chart Tables/charts/ablation_above_FCI_table").read_text()
    errors = [pytest.approx(1e3 * result["error"]) for result in results]
    assert [error for _, error in json.loads(bars)["data"]] == errors
    assert any("samples_lost" in key for key in run["config"])

    assert not service.calls
    *_, plots, upload = capsys.readouterr().out.splitlines()
    assert plots.startswith("For plots")  # No library has logged in between.
    run_shell(upload.removeprefix("To upload to W&B: "))
    sent = {variables["name"] for name, variables in service.calls if name == "UpsertBucket"}
    assert sent == {run["id"], *(job["id"] for job in offline_runs(sweep))} and len(sent) == 3
    assert sync_advice(sweep, "*/") == ""


def test_the_report_logs_a_finished_sweep_as_one_run(tmp_path, monkeypatch, capsys):
    (stored,) = (ROOT / "tests" / "stored_sweeps").iterdir()
    sweep = shutil.copytree(stored, tmp_path / "sweep")
    monkeypatch.setattr(sys, "argv", ["anqs-report", "--wandb", str(sweep)])
    for _ in range(2):
        report()
    wandb.teardown()  # It waits until the files are written.
    first, second = offline_runs(sweep, "summary")
    assert first["id"] == second["id"] and second["history"][0]["_step"] == 1
    assert logged_file(second, "figures/ablation").is_file()
    assert capsys.readouterr().out.endswith(f"wandb sync {sweep}/wandb/offline-run-*\n")


def test_an_offline_run_ends_with_its_sync_command(train, capsys):
    train(*SHORT)
    assert "wandb sync run/wandb/offline-run-*\n" in capsys.readouterr().out
    train(*SHORT, "logger=csv", "hydra.run.dir=plain")
    assert "wandb" not in capsys.readouterr().out


def test_an_agent_runs_the_shipped_sweep(log_in, tmp_path, monkeypatch):
    service = log_in()
    service.sweep = (ROOT / "examples" / "wandb_sweep.yaml").read_text()
    sweep = yaml.safe_load(service.sweep)
    values = {key: {"value": given["values"][-1]} for key, given in sweep["parameters"].items()}
    values |= {"molecule": {"value": "h2"}, "trainer.max_steps": {"value": 3}}
    job = {"type": "run", "run_id": "chosen", "program": sweep["program"], "args": values}
    service.commands = [job]
    monkeypatch.chdir(tmp_path)
    run_shell("wandb agent --count 1 team/anqs/s")
    opened = next(variables for name, variables in service.calls if name == "UpsertBucket")
    assert (opened["name"], opened["sweep"], service.exit_codes) == ("chosen", "s", [0])
    result = anqs.load("outputs/agent/chosen").summary
    assert (result["settings"]["pruning"], result["settings"]["seed"]) == ({"depth": None}, 4)
    *_, summary = map(json.loads, service.streams["wandb-summary.json"].values())
    assert summary[sweep["metric"]["name"]] == pytest.approx(1e3 * result["error"])
