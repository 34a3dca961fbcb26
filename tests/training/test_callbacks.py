"""Lightning as its users know it."""

import pytest
from pytorch_lightning import Callback
from pytorch_lightning.callbacks import EarlyStopping, ModelCheckpoint
from pytorch_lightning.loggers import CSVLogger

import anqs
from anqs.runs import stored
from tests.helpers import read_rows


@pytest.mark.parametrize("monitor", ["energy", "error"])
def test_early_stopping_ends_the_run_at_its_threshold(monitor, lih, tmp_path):
    threshold = 2e-3 + (lih.references.fci if monitor == "energy" else 0)
    stopping = EarlyStopping(monitor, stopping_threshold=threshold, patience=100)
    result = anqs.solve(lih, directory=tmp_path, trainer={"callbacks": [stopping]})
    checked = [float(row[monitor]) for row in read_rows(tmp_path / "metrics.csv")][9::10]
    assert result.summary["stopped_by"] == "callback"
    assert checked[-1] < threshold < min(checked[:-1], default=float("inf"))
    assert anqs.load(tmp_path).energy == result.energy


def test_model_checkpoint_keeps_the_best_weights(lih, tmp_path):
    best = ModelCheckpoint(tmp_path / "best", monitor="energy", every_n_train_steps=3)
    anqs.solve(lih, directory=tmp_path / "run", trainer={"callbacks": [best], "max_steps": 30})
    energies = [float(row["energy"]) for row in read_rows(tmp_path / "run" / "metrics.csv")][2::3]
    assert best.best_model_score.item() == min(energies)
    (path,) = (tmp_path / "best").iterdir()
    assert stored.read_checkpoint(path)["global_step"] == 3 * energies.index(min(energies)) + 3


def test_other_loggers_and_callbacks_get_every_column(lih, tmp_path):
    seen = []

    class Reader(Callback):
        def on_train_batch_end(self, trainer, *_):
            seen.append({name: value.item() for name, value in trainer.callback_metrics.items()})

    logger = CSVLogger(tmp_path, "theirs", "")
    options = {"logger": logger, "callbacks": [Reader()], "max_steps": 12}
    anqs.solve(lih, directory=tmp_path / "run", trainer=options)
    ours, theirs = (read_rows(tmp_path / name / "metrics.csv") for name in ("run", "theirs"))
    assert seen == [{name: float(value) for name, value in row.items() if value} for row in ours]
    assert [row["energy"] for row in theirs] == [row["energy"] for row in ours]


@pytest.mark.parametrize("cut", [9, 10, 11])
def test_a_run_resumes_exactly_around_the_end_of_an_epoch(cut, lih, tmp_path):
    for steps in (cut, 25):
        result = anqs.solve(lih, directory=tmp_path, trainer={"max_steps": steps})
    assert result.energy == anqs.solve(lih, trainer={"max_steps": 25}).energy
