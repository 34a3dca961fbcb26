"""Commands that meet a stored run after the defaults have changed."""

import shutil
import warnings
from functools import partial

import pytest

import anqs
import anqs.cli
from anqs.runs import stored
from tests.helpers import ROOT

OLD_COMMAND = ["molecule=h2", "molecule.basis=6-31g", "ansatz.hidden=16", "logger=csv"]


@pytest.fixture
def conf(tmp_path, monkeypatch):
    """The configs of a later release, whose default recipe is another."""
    directory = shutil.copytree(anqs.cli.CONFIG_DIRECTORY, tmp_path / "conf")
    monkeypatch.setattr(anqs.cli, "CONFIG_DIRECTORY", directory)
    write(
        directory / "recipe/later.yaml", "sampler: {power: 0.9}\nfit: null\noptimizer: {lr: 0.01}"
    )
    lines = (directory / "config.yaml").read_text().splitlines()
    lines = ["  - recipe: later" if line.startswith("  - recipe:") else line for line in lines]
    (directory / "config.yaml").write_text("\n".join(lines))
    return directory


@pytest.fixture
def old_run(tmp_path):
    return shutil.copytree(ROOT / "tests/stored_runs/format_1", tmp_path / "old")


def write(path, text):
    path.write_text(f"# @package _global_\n{text}\n")


def outcome(directory):
    summary = anqs.load(directory).summary
    return summary["steps"], summary["settings"]["optimizer"]["lr"]


@pytest.mark.parametrize(
    "command",
    [
        ["resume=old"],
        ["hydra.run.dir=old"],
        ["hydra.run.dir=old", *OLD_COMMAND],
        ["resume=old", *OLD_COMMAND, "recipe=fast"],
    ],
    ids=" ".join,
)
def test_an_old_command_goes_on_under_the_stored_recipe(command, conf, old_run, train):
    config = stored.read_config(old_run)
    del config["fit"]
    stored.write_config(old_run, config)
    train(*command, "trainer.max_steps=22", "logger=csv")
    assert outcome(old_run) == (22, 0.08)
    assert anqs.load(old_run).summary["settings"]["fit"]["kind"] == "EigenvectorFit"
    assert stored.read_config(old_run)["job"]["choices"]["recipe"] == "fast"


@pytest.mark.parametrize(
    "asked", ["recipe=later", "optimizer.lr=0.01", "ansatz=complex_nade", "optimizer.betas.0=0.5"]
)
def test_asking_for_another_run_is_refused(asked, conf, old_run, train):
    with pytest.raises(SystemExit, match="different run"):
        train("hydra.run.dir=old", *OLD_COMMAND, asked)


def test_a_sweep_goes_on_though_its_experiment_has_changed(conf, train, tmp_path):
    sweep = ["-m", "experiment=own", "molecule=h2", "seed=0,1", "logger=csv", "hydra.sweep.dir=s"]
    write(conf / "experiment/own.yaml", "defaults: [{override /recipe: fast}]")
    train(*sweep, "trainer.max_steps=2")
    write(conf / "experiment/own.yaml", "ansatz: {hidden: 8}")
    train(*sweep, "trainer.max_steps=4")
    assert [outcome(job) for job in tmp_path.glob("s/*/")] == [(4, 0.08)] * 2


def test_edited_files_do_not_go_unnoticed(conf, train, capsys):
    command = ["experiment=own", "molecule=h2", "trainer.max_steps=2", "logger=csv"]
    write(conf / "experiment/own.yaml", "seed: 1")
    train(*command, "hydra.run.dir=run")
    write(conf / "experiment/own.yaml", "seed: 2")
    with warnings.catch_warnings():
        warnings.simplefilter("always", anqs.AnqsWarning)
        train(*command, "hydra.run.dir=run")
    assert "seed was 1 and is now 2" in capsys.readouterr().err
    (conf / "molecule/h2.yaml").write_text("defaults: [inline, _self_]\natoms: H 0 0 0; H 0 0 2\n")
    with pytest.raises(SystemExit, match="different run"):
        train(*command, "hydra.run.dir=run")


def test_a_run_from_python_is_resumed_with_pythons_recipe(conf, lih, train, tmp_path):
    anqs.solve(lih, directory="run", trainer={"max_steps": 2})
    train("resume=run", "trainer.max_steps=4", "logger=csv")
    assert outcome("run") == (4, 0.08)


def test_a_run_stored_with_an_unknown_key_goes_on(old_run, train):
    stored.write_config(old_run, stored.read_config(old_run) | {"note": "first"})
    train("hydra.run.dir=old", *OLD_COMMAND, "+note=first", "trainer.max_steps=22")
    assert outcome(old_run) == (22, 0.08)


@pytest.mark.parametrize("name", ["format_1", "format_2", "format_3_spread", "format_3_states"])
@pytest.mark.parametrize("first", ["repeat", "resume"])
def test_the_ways_to_continue_follow_one_another_in_any_order(name, first, train, tmp_path):
    run = shutil.copytree(ROOT / "tests/stored_runs" / name, tmp_path / "old")
    command = [o for o in stored.read_config(run)["job"]["overrides"] if "max_steps" not in o]
    steps = stored.read_checkpoint(run / "network_0" if "states" in name else run)["global_step"]
    ways = {
        "repeat": [*command, "hydra.run.dir=old"],
        "resume": ["resume=old"],
        "both": [*command, "resume=old"],
    }
    other = "resume" if first == "repeat" else "repeat"
    # Each way follows each other one. The first two train; the rest must recognise the run.
    for number, way in enumerate([first, other, "both", first, "both", other, first]):
        train(*ways[way], f"trainer.max_steps={steps + min(number + 1, 2)}")
    summary = anqs.load(run).summary
    assert summary["steps"] == (steps + 2) * len(summary.get("networks", [None]))


def test_python_and_the_command_continue_an_old_run_in_turn(old_run, train):
    ansatz = partial(anqs.RealNADE, hidden=16)
    recipe = anqs.Recipe(ansatz=ansatz, selection=anqs.Selection(batch_size=2048))
    h2 = anqs.from_preset("h2", basis="6-31g")
    for steps, way in enumerate([h2, None, "resume=old", h2, "resume=old", None], 21):
        if isinstance(way, str):
            train(way, f"trainer.max_steps={steps}")
        else:
            anqs.solve(way, recipe=recipe, directory=old_run, trainer={"max_steps": steps})
        assert outcome(old_run) == (steps, 0.08)
