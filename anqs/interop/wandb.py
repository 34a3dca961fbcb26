"""Weights & Biases through Lightning's logger. Its failures never stop a run."""

import netrc
import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urlparse

from pytorch_lightning.loggers import WandbLogger
from pytorch_lightning.utilities import rank_zero_only

from anqs.core.nested import flatten
from anqs.core.references import References
from anqs.errors import AnqsWarning, require
from anqs.runs import stored

MODES = ("auto", "online", "offline", "disabled")


@dataclass(frozen=True, kw_only=True)
class Wandb:
    """Where and how a run appears on W&B.

    Attributes:
        mode: "auto" follows WANDB_MODE, and else is online only for a user who is logged in.
        config: more values to show and group by.
    """

    project: str = "anqs"
    entity: str | None = None
    name: str | None = None
    group: str | None = None
    tags: Sequence[str] = ()
    mode: str = "auto"
    config: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require(self.mode in MODES, f"logger.mode is one of {', '.join(MODES)}, not {self.mode!r}.")


def _is_logged_in() -> bool:
    if os.environ.get("WANDB_API_KEY") or os.environ.get("WANDB_IDENTITY_TOKEN_FILE"):
        return True
    host = urlparse(os.environ.get("WANDB_BASE_URL", "https://api.wandb.ai")).netloc
    try:
        return host in netrc.netrc(os.environ.get("NETRC")).hosts
    except (OSError, netrc.NetrcParseError):
        return False


class ForgivingWandbLogger(WandbLogger):
    """Warns once about a failure, and then stays out of the way."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.broken = False
        self._wandb_init.pop("anonymous", None)  # Lightning passes it, and W&B warns about it.

    @contextmanager
    def _forgiving(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if not self.broken:
                message = f"W&B failed ({error}). The run goes on, and metrics.csv is complete."
                warnings.warn(message, AnqsWarning, stacklevel=1)
            self.broken = True

    @rank_zero_only
    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        if not self.broken:
            with self._forgiving():
                # With our step as W&B's own, a resumed run goes on where it stopped.
                self.experiment.log({**metrics, "trainer/global_step": step}, step=step)

    def finish(self, directory: Path, summary: Mapping[str, Any] | None) -> None:
        """End the W&B run, also after a failure: else the next job of a sweep would join it."""
        import wandb

        run = self.experiment
        if summary is not None:
            with self._forgiving():
                # This commits the last row, whose figures would overwrite those of the summary.
                run.log({"convergence": wandb.Image(str(directory / stored.PLOT))})
                run.summary.update(flatten({k: v for k, v in summary.items() if k != "settings"}))
                artifact = wandb.Artifact(f"result-{run.id}", type="result")
                for name in (stored.RESULT, stored.WAVEFUNCTION, stored.METRICS):
                    artifact.add_file(str(directory / name))
                run.log_artifact(artifact)
        with self._forgiving():
            run.finish(exit_code=int(summary is None))


def start_logger(
    options: Wandb,
    directory: Path,
    run_id: str,
    settings: Mapping[str, Any],
    references: References,
) -> ForgivingWandbLogger | None:
    """Open the W&B run, or continue it. If online fails it is offline; if that fails, None."""
    mode = options.mode
    if mode == "auto":
        mode = os.environ.get("WANDB_MODE") or "online"
    modes = [mode] if mode != "online" else ["online", "offline"][not _is_logged_in() :]
    config = flatten({**settings, "references": asdict(references), **options.config})
    for mode in modes:
        try:
            import wandb

            logger = ForgivingWandbLogger(
                project=options.project,
                entity=options.entity,
                name=options.name,
                group=options.group,
                tags=list(options.tags),
                id=run_id,
                save_dir=str(directory),
                config=config,
                mode=mode,
                resume="allow" if mode == "online" else None,
                settings=wandb.Settings(silent=True, console="off", init_timeout=30),
            )
            _ = logger.experiment
            return logger
        except Exception as error:
            warnings.warn(f"W&B could not start {mode}: {error!s:.200}", AnqsWarning, stacklevel=1)
            with suppress(Exception):
                wandb.teardown()  # Else its service holds on to the run's ID.
    return None
