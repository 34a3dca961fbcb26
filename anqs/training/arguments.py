"""Which arguments of Lightning's `Trainer` apply to a run, and what they mean for it.

`+trainer.NAME=VALUE` or `solve(trainer={...})` passes one on. One that cannot work is refused by
name before the run starts.

- `max_epochs`, `min_epochs`, `limit_train_batches`: an epoch is 10 steps, or `limit_train_batches`.
  Of `max_epochs` and `max_steps` the lower counts.
- `min_steps` holds off every stop but a signal or a ceiling. The learning rate is zero once the run
  has annealed, so to train for longer raise `convergence.min_explore_steps`.
- `fast_dev_run` is a ceiling of that many steps.
- `gradient_clip_val`, `gradient_clip_algorithm` and `precision` change the result, so a run
  continues only with the same values. `precision` is `32-true`, `64-true`, `bf16-mixed` or
  `16-mixed`; the compiled networks ignore the mixed ones.
- `callbacks`, `logger` and `plugins` take one or a list, beside those of anqs. Callbacks see the
  columns of metrics.csv when an epoch ends, so `EarlyStopping("energy")` works. A `ModelCheckpoint`
  saves its own files, but a run continues only from `checkpoints/last.ckpt`.
- `enable_checkpointing`, `enable_progress_bar` and `enable_model_summary` are off by default. They
  add Lightning's own, which write to `default_root_dir`.
- `accelerator` is `cpu`, `cuda` or `auto`. `auto` keeps the built-in networks on the CPU, where
  their kernels are, and takes a GPU for a network of your own. Apple GPUs lack float64.
- `strategy` is `auto`, `single_device`, `ddp` and its `find_unused_parameters` forms, or such an
  object.
- `profiler`, `deterministic`, `detect_anomaly` and the rest are as in Lightning.
- Refused are other strategies and precisions, a `CheckpointIO` plugin, `accumulate_grad_batches`,
  `overfit_batches`, `barebones`, `val_check_interval`, `check_val_every_n_epoch` and
  `model_registry`.
"""

import difflib
import inspect
from collections.abc import Iterable, Mapping
from typing import Any

from pytorch_lightning import Callback, Trainer
from pytorch_lightning.accelerators import CPUAccelerator, CUDAAccelerator
from pytorch_lightning.loggers import Logger
from pytorch_lightning.plugins import CheckpointIO, Precision
from pytorch_lightning.strategies import DDPStrategy, DeepSpeedStrategy, SingleDeviceStrategy

from anqs.errors import InputError, require, require_integer, require_number
from anqs.training.data import EPOCH_STEPS

Options = Mapping[str, Any]

# With the value that changes nothing, and why no other can be had.
_FIXED = {
    "accumulate_grad_batches": (1, "a step is one VMC iteration"),
    "overfit_batches": (0, "every step draws its own batch"),
    "barebones": (False, "a run needs its metrics and checkpoints"),
    "val_check_interval": (1, "there is no validation loop"),
    "check_val_every_n_epoch": (1, "there is no validation loop"),
    "model_registry": (None, "checkpoints stay in the run directory"),
}
_PRECISIONS = ("32-true", "64-true", "bf16-mixed", "16-mixed")
_SHORT_PRECISIONS = {"32": "32-true", "64": "64-true", "bf16": "bf16-mixed", "16": "16-mixed"}
_ACCELERATORS = ("auto", "cpu", "cuda", "gpu")
_STRATEGIES = (
    "auto",
    "ddp",
    "ddp_find_unused_parameters_false",
    "ddp_find_unused_parameters_true",
    "single_device",
)


def listed(value: Any) -> list[Any]:
    """Lightning takes one callback, logger or plugin as well as several."""
    if value is None:
        return []
    several = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    return list(value) if several else [value]


def check_arguments(options: Options) -> None:
    """Refuse, by name, whatever would fail later or be ignored."""
    known = [*inspect.signature(Trainer).parameters, "timeout"]
    for name in options:
        if name not in known:
            nearest = difflib.get_close_matches(str(name), known, 1)
            hint = f" Did you mean 'trainer.{nearest[0]}'?" if nearest else ""
            raise InputError(f"trainer.{name} is no argument of Lightning's Trainer.{hint}")
    for name, (neutral, reason) in _FIXED.items():
        require(
            options.get(name) in (None, neutral),
            f"trainer.{name}={options.get(name)!r} is not supported: {reason}.",
        )
    for name, minimum in (("log_every_n_steps", 1), ("num_nodes", 1), ("min_steps", 0)):
        if options.get(name) is not None:
            require_integer(f"trainer.{name}", options[name], minimum)
    for name, minimum in (("timeout", 1), ("gradient_clip_val", 0)):
        if options.get(name) is not None:
            require_number(f"trainer.{name}", options[name], minimum)
    _check_hardware(options)
    _check_objects(options)
    fewest_steps(options)
    most_steps(options)


def _check_hardware(options: Options) -> None:
    require(
        precision(options) in _PRECISIONS,
        f"trainer.precision={precision(options)} is not supported: amplitudes need weights of 32 "
        f"bits or more. Take one of {', '.join(_PRECISIONS)}.",
    )
    accelerator, strategy = options.get("accelerator") or "auto", options.get("strategy") or "auto"
    require(
        accelerator in _ACCELERATORS or isinstance(accelerator, CPUAccelerator | CUDAAccelerator),
        f"trainer.accelerator={accelerator} is not supported. "
        f"Take one of {', '.join(_ACCELERATORS)}.",
    )
    require(
        str(strategy).lower() in _STRATEGIES or keeps_this_process(strategy),
        f"trainer.strategy={getattr(strategy, 'strategy_name', strategy)} is not supported: each "
        "rank must run the whole program and hold the whole network. Take ddp.",
    )


def keeps_this_process(strategy: Any) -> bool:
    """Whether the calling process trains. Spawned and forked ranks return only the weights."""
    if isinstance(strategy, DDPStrategy):
        return strategy._start_method == "popen" and not isinstance(strategy, DeepSpeedStrategy)
    return isinstance(strategy, SingleDeviceStrategy)


def _check_objects(options: Options) -> None:
    for name, kinds, kind in (
        ("callbacks", Callback, "callbacks"),
        ("logger", Logger | bool, "loggers"),
    ):
        for entry in listed(options.get(name)):
            require(
                isinstance(entry, kinds),
                f"trainer.{name} takes Lightning's {kind}, not {entry!r}.",
            )
    require(
        not any(isinstance(plugin, CheckpointIO) for plugin in listed(options.get("plugins"))),
        "trainer.plugins cannot hold a CheckpointIO: anqs has its own, which writes atomically.",
    )


def precision(options: Options) -> str:
    plugins = [p.precision for p in listed(options.get("plugins")) if isinstance(p, Precision)]
    chosen = str(plugins[0] if plugins else options.get("precision") or "32")
    return _SHORT_PRECISIONS.get(chosen, chosen)


def _steps_of_epochs(options: Options, name: str) -> int | None:
    length = options.get("limit_train_batches")
    if length is None or isinstance(length, float):  # A float is a share of the usual length.
        share = 1 if length is None else length
        require_number("trainer.limit_train_batches", share, 1 / EPOCH_STEPS, 1)
        length = int(share * EPOCH_STEPS)
    require_integer("trainer.limit_train_batches", length, 1)
    if options.get(name) in (None, 0 if name == "min_epochs" else -1):
        return None
    require_integer(f"trainer.{name}", options[name], 1)
    return options[name] * length


def fewest_steps(options: Options) -> int:
    """The steps that come before any stopping rule."""
    return max(options.get("min_steps") or 0, _steps_of_epochs(options, "min_epochs") or 0)


def most_steps(options: Options) -> int | None:
    """The lowest of the ceilings, if there is any."""
    ceilings = [_steps_of_epochs(options, "max_epochs")]
    if options.get("max_steps") not in (None, -1):
        require_integer("trainer.max_steps", options["max_steps"], 1)
        ceilings.append(options["max_steps"])
    if trial := options.get("fast_dev_run"):
        require_integer("trainer.fast_dev_run", 1 if trial is True else trial, 1)
        return int(trial)
    return min((steps for steps in ceilings if steps is not None), default=None)
