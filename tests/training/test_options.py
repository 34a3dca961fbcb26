"""Each argument of Lightning's Trainer works or is refused by name."""

import inspect
import logging
import signal

import pytest
import torch
from pytorch_lightning import Trainer
from pytorch_lightning.accelerators import CUDAAccelerator
from pytorch_lightning.callbacks import LambdaCallback, ModelCheckpoint, TQDMProgressBar
from pytorch_lightning.loggers import CSVLogger
from pytorch_lightning.plugins import DoublePrecision, HalfPrecision, TorchCheckpointIO
from pytorch_lightning.plugins.environments import LightningEnvironment
from pytorch_lightning.strategies import DDPStrategy

import anqs
from anqs.errors import AnqsWarning, InputError, RunInterruptedError
from anqs.runs import stored
from anqs.training import options
from anqs.training.checkpoints import AtomicCheckpointIO
from tests.helpers import read_rows

BRIEF = anqs.Recipe(convergence=anqs.Convergence(max_explore_steps=5, anneal_ratio=(1, 1)))
REFUSED = [
    ("strategy", "ddp_spawn"),
    ("strategy", "ddp_notebook"),
    ("strategy", "fsdp"),
    ("strategy", "deepspeed"),
    ("strategy", DDPStrategy(start_method="spawn")),
    ("accelerator", "mps"),
    ("precision", "bf16-true"),
    ("precision", "16-true"),
    ("precision", "transformer-engine"),
    ("max_epochs", 0),
    ("min_epochs", "many"),
    ("min_steps", 1.5),
    ("limit_train_batches", 0),
    ("limit_train_batches", 1.5),
    ("fast_dev_run", -1),
    ("overfit_batches", 2),
    ("barebones", True),
    ("accumulate_grad_batches", 2),
    ("val_check_interval", 5),
    ("check_val_every_n_epoch", 2),
    ("model_registry", "models"),
    ("gradient_clip_val", -1),
    ("num_nodes", "two"),
    ("callbacks", ["early_stopping"]),
    ("logger", "csv"),
    ("plugins", TorchCheckpointIO()),
    ("max_step", 3),
]
HARMLESS = {
    "accelerator": "cpu",
    "strategy": "single_device",
    "devices": "auto",
    "precision": 32,
    "limit_train_batches": 2,
    "limit_val_batches": 0,
    "limit_test_batches": 1,
    "limit_predict_batches": 1,
    "num_sanity_val_steps": 1,
    "log_every_n_steps": 2,
    "enable_checkpointing": True,
    "enable_progress_bar": True,
    "enable_model_summary": True,
    "enable_autolog_hparams": False,
    "deterministic": True,
    "benchmark": False,
    "inference_mode": False,
    "use_distributed_sampler": True,
    "profiler": "simple",
    "detect_anomaly": True,
    "sync_batchnorm": True,
    "reload_dataloaders_every_n_epochs": 1,
    "plugins": LightningEnvironment(),
    "logger": True,
    "default_root_dir": "root",
    "max_time": 1000,
    "max_steps": 5,
}


@pytest.fixture(autouse=True)
def empty_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def trainer_of(given, logger=None):
    nothing = LambdaCallback()
    return options.make_trainer(given, 1, logger, nothing, nothing, AtomicCheckpointIO())


def test_no_argument_is_left_out():
    tried = {*dict(REFUSED), *HARMLESS, "gradient_clip_algorithm"}
    assert set(inspect.signature(Trainer).parameters) <= tried


@pytest.mark.parametrize(("name", "value"), REFUSED)
def test_what_cannot_work_is_refused_by_name(name, value, lih, tmp_path):
    with pytest.raises(InputError, match=rf"trainer\.{name}"):
        anqs.solve(lih, trainer={name: value}, directory=tmp_path)
    assert not (tmp_path / stored.STATUS).exists()


def test_the_others_work_and_leave_the_result_alone(lih, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("pytorch_lightning"), "propagate", True)
    plain = anqs.solve(lih, trainer={"max_steps": 5})
    assert not list(tmp_path.iterdir())
    assert anqs.solve(lih, trainer=HARMLESS).energy == plain.energy
    assert "Profiler Report" in caplog.text
    assert list(tmp_path.glob("root/**/*.ckpt")) and list(tmp_path.glob("root/**/metrics.csv"))
    assert not torch.are_deterministic_algorithms_enabled()
    assert options.affecting_result(HARMLESS) == options.affecting_result({})


@pytest.mark.parametrize(
    "given",
    [
        {"gradient_clip_val": 1e-3},
        {"gradient_clip_val": 1e-4, "gradient_clip_algorithm": "value"},
        {"precision": "64-true"},
        {"plugins": [DoublePrecision()]},
    ],
)
def test_what_changes_the_result_is_listed(given, lih):
    energies = {anqs.solve(lih, trainer={"max_steps": 5, **each}).energy for each in (given, {})}
    listed, default = options.affecting_result(given), options.affecting_result({})
    assert len(energies) == 2 and listed != default and listed.keys() == default.keys()


def test_a_plugin_cannot_bring_half_precision():
    with pytest.raises(InputError, match="precision=bf16-true"):
        trainer_of({"plugins": HalfPrecision("bf16-true")})


@pytest.mark.parametrize(
    ("given", "steps"),
    [
        ({"fast_dev_run": True}, 1),
        ({"fast_dev_run": 3, "max_steps": 2}, 3),
        ({"max_epochs": 2, "limit_train_batches": 3}, 6),
        ({"max_epochs": 1, "limit_train_batches": 0.5}, 5),
        ({"max_epochs": 2, "min_steps": 30}, 20),
        ({"min_epochs": 5, "limit_train_batches": 6}, 30),
        ({"min_steps": 30}, 30),
        ({"min_steps": 30, "max_time": 1e-6}, 1),
    ],
)
def test_limits_count_steps(given, steps, lih):
    assert anqs.solve(lih, recipe=BRIEF, trainer=given).summary["steps"] == steps


def test_an_epoch_can_be_made_longer(lih):
    ends = []
    note = LambdaCallback(on_train_epoch_end=lambda trainer, _: ends.append(trainer.global_step))
    anqs.solve(lih, trainer={"max_epochs": 2, "limit_train_batches": 12, "callbacks": note})
    assert ends == [12, 24]


def test_a_signal_does_not_wait_for_min_steps(lih):
    stop = LambdaCallback(on_train_batch_start=lambda *_: signal.raise_signal(signal.SIGTERM))
    with pytest.raises(RunInterruptedError, match=r"after step 1\b"):
        anqs.solve(lih, trainer={"min_steps": 30, "callbacks": stop})


def test_a_users_checkpoint_callback_and_logger_write(lih, tmp_path):
    saver = ModelCheckpoint("kept", every_n_train_steps=2, save_top_k=-1)
    logger = CSVLogger("logs")
    given = {"max_steps": 4, "callbacks": [saver, TQDMProgressBar()], "logger": logger}
    anqs.solve(lih, trainer=given, directory="run")
    saved = [stored.read_checkpoint(path) for path in sorted(tmp_path.glob("kept/*"))]
    assert [checkpoint["global_step"] for checkpoint in saved] == [2, 4]
    assert len(list(tmp_path.rglob("*.ckpt"))) == 3
    logged = read_rows(f"{logger.log_dir}/metrics.csv")
    assert float(logged[-1]["energy"]) == pytest.approx(
        float(read_rows("run/metrics.csv")[-1]["energy"]), abs=1e-5
    )


def test_a_users_loggers_join_the_runs_own():
    own, *others = (CSVLogger(name) for name in "abc")
    assert trainer_of({"logger": others}, own).loggers == [own, *others]
    assert trainer_of({"logger": others[0]}, own).loggers == [own, others[0]]
    assert trainer_of({"logger": False}, own).loggers == []


def test_auto_says_when_it_takes_a_gpu(monkeypatch):
    monkeypatch.setattr(CUDAAccelerator, "is_available", staticmethod(lambda: True))
    with pytest.warns(AnqsWarning, match="never been tested"):
        assert options._accelerator({}) == "cuda"
    assert options._accelerator({"accelerator": "cpu"}) == "cpu"
