"""A run is never lost, and a failure never gives a wrong result."""

import errno
import os
import shutil
import signal
from dataclasses import replace
from functools import partial

import pytest
import torch
from pytorch_lightning import Callback

import anqs
from anqs.errors import InputError, RunInterruptedError, StorageError, TrainingError
from anqs.runs import stored
from anqs.training.metrics import MetricsFile
from tests.helpers import read_json, read_rows

SHORT = anqs.Convergence(max_explore_steps=30, anneal_ratio=(1, 1))
RECIPES = {
    "minibatches": anqs.Recipe(
        selection=anqs.Selection(initial=40, batch_size=30), convergence=SHORT
    ),
    "paper": replace(anqs.Recipe.paper(), convergence=SHORT),
    "refined": anqs.Recipe(
        opening=replace(
            anqs.Recipe.vmc().stages[0],
            source=anqs.FreshSamples(cap=20, every=4, max_cap=110, smoothing=1),
            convergence=anqs.Convergence(max_explore_steps=20, anneal_ratio=(0.5, 0.5)),
        ),
        convergence=SHORT,
    ),
    "reservoir": replace(
        anqs.Recipe.vmc(),
        samples=anqs.FreshSamples(cap=20, smoothing=1, reservoir=anqs.Reservoir(batch_size=30)),
        convergence=SHORT,
    ),
    "minsr": anqs.Recipe(
        optimizer=partial(anqs.MinSR, max_samples=16),
        sampler=anqs.GumbelSampler(),
        convergence=SHORT,
    ),
}
OFTEN = anqs.Checkpointing(every_steps=5)


class At(Callback):
    """Does something before a step."""

    def __init__(self, step, action):
        self.step, self.action = step, action

    def on_train_batch_start(self, trainer, module, *_):
        if module.sampling.step == self.step:
            self.action(module)


def history(directory):
    rows = read_rows(directory / "metrics.csv")
    return [(row["step"], row["energy"], row["samples_kept"]) for row in rows]


def state(directory):
    return read_json(directory / "status.json")["state"]


def saved_step(directory):
    return stored.read_checkpoint(directory)["global_step"]


@pytest.mark.parametrize("name", RECIPES)
def test_an_interrupted_run_ends_as_an_uninterrupted_one(name, water, tmp_path):
    whole = anqs.solve(water, recipe=RECIPES[name], directory=tmp_path / "whole")
    options = {"recipe": RECIPES[name], "directory": tmp_path / "parts"}
    for step, number in ((13, signal.SIGINT), (41, signal.SIGTERM)):
        interrupt = At(step, lambda _, number=number: signal.raise_signal(number))
        with pytest.raises(RunInterruptedError, match=f"after step {step}"):
            anqs.solve(water, trainer={"callbacks": [interrupt]}, **options)
        assert (saved_step(tmp_path / "parts"), state(tmp_path / "parts")) == (step, "interrupted")
    assert anqs.solve(None, **options).energy == pytest.approx(whole.energy, abs=1e-9)
    assert history(tmp_path / "parts") == history(tmp_path / "whole")


def test_another_system_is_refused_with_the_difference(lih, tmp_path):
    anqs.solve(lih, directory=tmp_path, trainer={"max_steps": 2})
    before = (tmp_path / "result.json").read_bytes()
    other = anqs.from_geometry("Li 0 0 0; H 0 0 1.6", charge=1)
    with pytest.raises(InputError, match=r"system\.charge was 0 and is now 1"):
        anqs.solve(other, directory=tmp_path)
    assert ((tmp_path / "result.json").read_bytes(), state(tmp_path)) == (before, "finished")


@pytest.mark.parametrize("name", ["minibatches", "paper"])
def test_a_non_finite_loss_keeps_the_good_checkpoint(name, water, tmp_path):
    options = {"recipe": RECIPES[name], "checkpoint": OFTEN}
    poison = At(15, lambda module: module.ansatz.last.weight.data.fill_(torch.nan))
    with pytest.raises(TrainingError, match="not finite"):
        anqs.solve(water, directory=tmp_path, trainer={"callbacks": [poison]}, **options)
    assert (saved_step(tmp_path), state(tmp_path)) == (10, "failed")
    assert not (tmp_path / "result.json").exists()
    resumed = anqs.solve(water, directory=tmp_path, **options)
    assert resumed.energy == pytest.approx(anqs.solve(water, **options).energy, abs=1e-9)
    assert history(tmp_path) == sorted(set(history(tmp_path)), key=lambda row: int(row[0]))


def test_a_full_disk_keeps_the_good_checkpoint(lih, tmp_path, monkeypatch):
    def no_space(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    fill = At(7, lambda _: monkeypatch.setattr(os, "fsync", no_space))
    with pytest.raises(StorageError, match="No space left"):
        anqs.solve(lih, directory=tmp_path, checkpoint=OFTEN, trainer={"callbacks": [fill]})
    assert saved_step(tmp_path) == 5
    assert [path.name for path in (tmp_path / "checkpoints").iterdir()] == ["last.ckpt"]
    assert not (tmp_path / "result.json").exists()


def test_two_processes_cannot_share_a_directory(lih, tmp_path):
    intrude = At(1, lambda _: anqs.solve(lih, directory=tmp_path))
    with pytest.raises(StorageError, match="Another process"):
        anqs.solve(lih, directory=tmp_path, trainer={"callbacks": [intrude]})


@pytest.mark.parametrize("damage", ["cut", "flipped", "pickle", "newer"])
def test_a_bad_checkpoint_is_refused(damage, water_run, tmp_path):
    shutil.copytree(water_run.directory, tmp_path, dirs_exist_ok=True)
    path = tmp_path / stored.CHECKPOINT
    content = bytearray(path.read_bytes())
    if damage == "pickle":
        torch.save({"format_version": 1, "object": SHORT}, path)
    elif damage == "newer":
        torch.save({"format_version": stored.FORMAT_VERSION + 1}, path)
    else:
        content[len(content) // 2] ^= 0xFF
        path.write_bytes(content[: len(content) // (2 if damage == "cut" else 1)])
    message = {"pickle": "more than tensors", "newer": "Upgrade anqs"}.get(damage, "damaged")
    with pytest.raises(StorageError, match=message):
        anqs.load(tmp_path)


def test_a_run_starts_from_anothers_weights(water, water_run, lih):
    result = anqs.solve(water, init_from=water_run.directory, seed=1, trainer={"max_steps": 1})
    assert result.summary["steps_to_chemical_accuracy"] == 1
    with pytest.raises(InputError, match="differ in shape"):
        anqs.solve(lih, init_from=water_run)


def test_metrics_that_a_spreadsheet_has_saved_are_not_lost(tmp_path):
    path, text = tmp_path / stored.METRICS, "step;energy\n1;-1,5\n"
    path.write_text(text)
    with pytest.warns(anqs.AnqsWarning, match="with commas"):
        MetricsFile(path, 1)
    assert (tmp_path / "metrics.unread.csv").read_text() == text
