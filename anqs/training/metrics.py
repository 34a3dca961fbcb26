"""The callback that records a run: metrics.csv, the logger and the progress bar."""

import csv
import io
from contextlib import ExitStack
from pathlib import Path
from time import process_time
from typing import Any

import torch
from pytorch_lightning import Callback, Trainer

from anqs.core import progress
from anqs.core.files import write_text
from anqs.core.references import (
    AS_GOOD_AS_EXACT,
    CHEMICAL_ACCURACY,
    HARTREE,
    NOISY_STREAK,
    References,
    Units,
)
from anqs.core.stopwatch import PHASES
from anqs.errors import StorageError
from anqs.runs.stored import complete_rows
from anqs.training.module import VMCModule
from anqs.training.tracking import ForgivingWandbLogger
from anqs.variational.batch import Batch
from anqs.variational.driver import Driver
from anqs.variational.objectives import squared

CHAIN_COLUMNS = ("acceptance", "r_hat", "autocorrelation_time")
COLUMNS = (
    "step",
    "seconds",
    "energy",
    "variance",
    "error",
    "lowest_estimate_biased_low",
    "n_samples",
    "samples_kept",
    "distinct_samples",
    "determinants",
    "subspace_energy",
    "outside_probability",
    "learning_rate",
    *(f"seconds_{phase}" for phase in PHASES),
    "stage",
    "samples_discarded",
    *CHAIN_COLUMNS,
    "cpu_seconds",
    "effective_samples",
)


class MetricsFile:
    """Rows are flushed as they come. On resuming, rows past the checkpoint are dropped.

    Args:
        path: the file.
        steps_done: the step of the checkpoint, or 0.
    """

    def __init__(self, path: Path, steps_done: int) -> None:
        self.path = path
        kept = io.StringIO()
        writer = csv.DictWriter(kept, COLUMNS, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        if steps_done and path.exists():
            if not (rows := complete_rows(path)):  # A spreadsheet may have saved it in its own way.
                path.replace(path.with_suffix(".unread.csv"))
            writer.writerows(row for row in rows if int(row["step"]) <= steps_done)
        write_text(path, kept.getvalue())

    def append(self, row: dict[str, Any]) -> None:
        try:
            with self.path.open("a", encoding="utf-8") as stream:
                stream.write(",".join(str(row.get(column, "")) for column in COLUMNS) + "\n")
        except OSError as error:
            raise StorageError(f"Cannot write {self.path}: {error.strerror}.") from error


class Recorder(Callback):
    """Writes a row for each step that measured the energy or lost all its samples.

    Args:
        references: the energies that the error and the times to reach a level are taken from.
        path: of metrics.csv; None writes no file.
        progress: whether to show a progress bar.
        units: those of the error on that bar.

    Attributes:
        reached: for "chemical_accuracy" and "ccsd", the step and seconds at which it was reached.
        rows: those of metrics.csv, if there is no file to hold them.
    """

    def __init__(
        self, references: References, path: Path | None, progress: bool, units: Units = HARTREE
    ) -> None:
        self.references, self.path, self.progress, self.units = references, path, progress, units
        self.lowest: float | None = None
        self.reached: dict[str, list[Any]] = {}
        self.rows: list[dict[str, Any]] = []
        self._streaks: dict[str, list[Any]] = {}
        self._latest: dict[str, float] = {}
        self._file: MetricsFile | None = None
        self._showing = ExitStack()
        self._cpu_start = 0.0

    def on_train_start(self, trainer: Trainer, pl_module: Any) -> None:
        step = pl_module.sampling.step
        # A callback may look for them before a resumed run has measured anything.
        trainer.callback_metrics.update(
            {k: torch.tensor(v, dtype=torch.float64) for k, v in self._latest.items()}
        )
        if trainer.is_global_zero and self.path is not None:
            self._file = MetricsFile(self.path, step)
        if trainer.is_global_zero and self.progress:
            self._showing.enter_context(progress.showing("Training"))
        self._show(trainer, pl_module)
        stopwatch = pl_module.sampling.state.stopwatch
        stopwatch.start()
        # A checkpoint of an earlier release has only the time on the clock.
        self._cpu_start = process_time() - self._latest.get("cpu_seconds", stopwatch.read())

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: Any, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        if batch.measured:
            row = self._row(pl_module.driver, batch)
            self._latest |= row
            pl_module.log_metrics(row)
            if self._file is not None:
                self._file.append(row)
            elif self.path is None:
                self.rows.append(dict.fromkeys(COLUMNS) | row)
            if row["step"] % trainer.log_every_n_steps == 0 or not batch.is_whole:  # type: ignore[attr-defined]
                for logger in trainer.loggers:
                    if isinstance(logger, ForgivingWandbLogger):
                        logger.log_row(row, self.references.fci, self.units)
                    else:
                        logger.log_metrics(row, step=row["step"])
        self._show(trainer, pl_module)

    def _show(self, trainer: Trainer, module: VMCModule) -> None:
        if not (trainer.is_global_zero and self.progress):
            return
        driver, latest, n_stages = module.driver, self._latest, len(module.driver.stages)
        label = driver.stage.name + f" (stage {len(driver.ends) + 1}/{n_stages})" * (n_stages > 1)
        ends = [end for end in (driver.last_step, trainer.max_steps) if end and end > 0]
        remark = f"E {latest['energy']:z.6f}" if "energy" in latest else ""
        if "error" in latest:
            remark += f", error {self.units.with_unit(latest['error'], 3)}"
        progress.count(label, module.sampling.step, min(ends, default=None), "steps", remark)

    def _row(self, driver: Driver, batch: Batch) -> dict[str, Any]:
        sampling, estimate, stopwatch = driver.sampling, driver.estimate, driver.state.stopwatch
        row = {"step": sampling.step, "seconds": round(stopwatch.read(), 4), **sampling.counts}
        row |= {f"seconds_{name}": round(s, 4) for name, s in stopwatch.seconds.items()}
        row["cpu_seconds"] = round(process_time() - self._cpu_start, 4)
        row["determinants"] = len(batch.strings)
        row["learning_rate"] = driver.optimizer.param_groups[0]["lr"]
        row["stage"] = driver.stepped
        if estimate is None:
            return row
        row["energy"] = energy = float(estimate.energy)
        self.lowest = energy if self.lowest is None else min(self.lowest, energy)
        row["lowest_estimate_biased_low"], row["variance"] = self.lowest, float(estimate.variance)
        if driver.state.network.is_autoregressive:
            row["outside_probability"] = float(1 - squared(batch.strings.psi).sum())
        if batch.samples is None:  # A selected set, whose lowest eigenvalue is known.
            row["subspace_energy"] = batch.strings.target.energy
        levels = {"ccsd": self.references.ccsd}
        if self.references.fci is not None:
            row["error"] = energy - self.references.fci
            levels["chemical_accuracy"] = self.references.fci + CHEMICAL_ACCURACY
            ccsd, fci = self.references.ccsd, self.references.fci
            if ccsd is not None and abs(ccsd - fci) < AS_GOOD_AS_EXACT:
                levels["ccsd"] = fci + AS_GOOD_AS_EXACT
        needed = NOISY_STREAK if driver.stages[driver.stepped].objective.noisy else 1
        for name, level in levels.items():
            if level is None or energy > level:
                self._streaks.pop(name, None)
            elif name not in self.reached:
                streak = self._streaks.setdefault(name, [row["step"], row["seconds"], 0])
                streak[2] += 1
                if streak[2] >= needed:
                    self.reached[name] = streak[:2]
        return row

    def close(self) -> None:
        self._showing.close()

    def state_dict(self) -> dict[str, Any]:
        return {
            "lowest": self.lowest,
            "reached": self.reached,
            "streaks": self._streaks,
            "latest": self._latest,
        }

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.lowest, self.reached = state_dict["lowest"], state_dict["reached"]
        self._streaks, self._latest = state_dict["streaks"], state_dict.get("latest", {})
