"""Weights & Biases through Lightning's logger. Its failures never stop a run."""

import hashlib
import netrc
import os
import re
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
from anqs.core.references import References, Units
from anqs.errors import AnqsWarning, require
from anqs.runs import stored
from anqs.runs.record import Summary, shown_energy, units_of
from anqs.symmetry.pruning import Pruning

MODES = ("auto", "online", "offline", "disabled")
# The service's limits, for a project, a group or a run's name, and for a tag.
MAX_LABEL, MAX_TAG = 128, 64
# To list every installed package takes time, and the summary has the versions that matter.
_QUIET = {"silent": True, "console": "off", "init_timeout": 30, "x_save_requirements": False}
STEP_AXIS = "step"
# The columns of metrics.csv that get a panel. W&B makes a section of what precedes a slash.
_PANELS = {
    "energy": "energy/estimate",
    "variance": "energy/variance",
    "n_samples": "samples/drawn",
    "distinct_samples": "samples/distinct",
    "determinants": "samples/determinants_trained_on",
    "outside_probability": "samples/probability_outside",
    "acceptance": "samples/acceptance",
    "r_hat": "samples/r_hat",
    "autocorrelation_time": "samples/autocorrelation_time",
    "effective_samples": "samples/effective",
    "seconds": "time/seconds",
    "cpu_seconds": "time/cpu_seconds",
    "learning_rate": "time/learning_rate",
}


@dataclass(frozen=True, kw_only=True)
class Wandb:
    """Where and how a run appears on W&B.

    What is not set here follows W&B's own settings: its WANDB_... variables and settings files.

    Attributes:
        project: "anqs" if W&B's settings name none either.
        entity: the user or team that owns the project.
        name: of the run; in a sweep, by default what varies.
        group: of the run; in a sweep, by default the sweep's name.
        tags: labels to filter by, besides those for the molecule, the pruning and the symmetry.
        mode: "auto" follows W&B's settings, but is online only for a user who is logged in.
        config: more values to show and group by.
        default_name, default_group: for when neither these options nor W&B's settings give one.
    """

    project: str | None = None
    entity: str | None = None
    name: str | None = None
    group: str | None = None
    tags: Sequence[str] = ()
    mode: str = "auto"
    config: Mapping[str, Any] = field(default_factory=dict)
    default_name: str | None = None
    default_group: str | None = None

    def __post_init__(self) -> None:
        require(self.mode in MODES, f"logger.mode is one of {', '.join(MODES)}, not {self.mode!r}.")


def _is_logged_in(own: Any) -> bool:
    if own.api_key or own.identity_token_file or os.environ.get("WANDB_API_KEY"):
        return True
    path = os.environ.get("NETRC")
    try:
        hosts = netrc.netrc(Path(path).expanduser() if path else None).hosts
    except (OSError, netrc.NetrcParseError):
        return False
    host = urlparse(own.base_url).netloc
    # The public service has a new address, and takes the keys that were stored under its old one.
    return host in hosts or (host.endswith("forge.coreweave.com") and "api.wandb.ai" in hosts)


def _modes(options: Wandb, own: Any) -> list[str]:
    """The modes to try, in order. `own` holds W&B's own settings."""
    mode = own.mode if options.mode == "auto" else options.mode
    if mode == "disabled":
        return []
    if mode in ("offline", "dryrun") or not _is_logged_in(own):
        return ["offline"]
    return ["online" if mode == "run" else mode, "offline"]


def _labels(options: Wandb, own: Any, job_type: str, more_tags: Sequence[str]) -> dict[str, Any]:
    """Ours where they are set, else W&B's own, else our defaults; all within W&B's limits."""
    tags = options.tags or own.run_tags or ()
    tags = [tags] if isinstance(tags, str | int | float) else tags
    project = _fitted(_first(options.project, own.project, "anqs"), MAX_LABEL)
    return {
        "project": re.sub(r"[/\\#?%:]", "-", str(project)),
        "entity": _fitted(_first(options.entity, own.entity), MAX_LABEL),
        "name": _fitted(_first(options.name, own.run_name, options.default_name), MAX_LABEL),
        "group": _fitted(_first(options.group, own.run_group, options.default_group), MAX_LABEL),
        "tags": [_fitted(tag, MAX_TAG) for tag in (*tags, *more_tags) if tag not in (None, "")],
        "job_type": _first(own.run_job_type, job_type),
    }


def _first(*values: Any) -> Any:
    return next((value for value in values if value not in (None, "")), None)


def _fitted(label: Any, limit: int) -> str | None:
    """A label that is too long ends in its hash, so that different ones stay different."""
    if label is None:
        return None
    encoded = str(label).encode(errors="backslashreplace")
    if len(encoded) > limit:
        encoded = encoded[: limit - 9] + b"_" + hashlib.sha256(encoded).hexdigest()[:8].encode()
    return encoded.decode(errors="ignore")


def _errors(energy: Any, lowest: Any, exact: float | None, units: Units) -> dict[str, float]:
    """Of an estimate and of the lowest so far, which is the paper's figure of merit."""
    factor, unit = (1e3, f"_{units.thousandth}") if units.accuracy else (1, "")
    energies = {f"energy/error{unit}": energy, f"energy/lowest_error_biased_low{unit}": lowest}
    return {key: factor * (e - exact) for key, e in energies.items() if None not in (e, exact)}


def _flat_summary(summary: Summary) -> dict[str, Any]:
    shown: dict[str, Any] = {key: value for key, value in summary.items() if key != "settings"}
    shown["stages"] = {stage["name"]: stage for stage in summary.get("stages", ())}
    for key in shown.keys() & {"states", "networks"}:
        shown[key] = dict(enumerate(shown[key]))
    if (energy := shown_energy(summary)).is_of_network:
        # The logged energies are estimates for the whole network, and so is their last.
        shown |= {"energy": energy.value, "error": energy.error, "energy_error_bar": energy.bar}
        shown["exported_energy"] = summary["energy"]
    lowest, exact = summary.get("lowest_estimate_biased_low"), summary["references"]["fci"]
    return flatten(shown) | _errors(energy.value, lowest, exact, units_of(summary))


class ForgivingWandbLogger(WandbLogger):
    """Warns once about a failure, and then stays out of the way.

    Args:
        options: those of Lightning's `WandbLogger`.
    """

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.broken = False
        # The networks of a run for several states follow one another in one W&B run.
        self.steps_before, self.labels = 0, dict[str, float]()
        self._defined: set[str] = set()
        self._wandb_init.pop("anonymous", None)  # Lightning passes it, and W&B warns about it.

    @contextmanager
    def forgiving(self) -> Iterator[None]:
        """Turn any error in the block into a warning."""
        try:
            yield
        except Exception as error:
            if not self.broken:
                message = f"W&B failed ({error}). The run goes on, and metrics.csv is complete."
                warnings.warn(message, AnqsWarning, stacklevel=1)
            self.broken = True

    @rank_zero_only
    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        """Send the `metrics` of a `step`."""
        if not self.broken:
            step = step if step is None else step + self.steps_before
            steps = {} if step is None else {STEP_AXIS: step, "trainer/global_step": step}
            with self.forgiving():
                # With our step as W&B's own, a resumed run goes on where it stopped.
                self.experiment.log({**metrics, **self.labels, **steps}, step=step)

    @rank_zero_only
    def log_row(self, row: Mapping[str, Any], exact: float | None, units: Units) -> None:
        """Send a `row` of metrics.csv, hidden, and in sections what is worth a panel.

        Args:
            exact, units: the energy that errors are taken from, and their unit.
        """
        panels = {key: row[column] for column, key in _PANELS.items() if column in row}
        panels |= _errors(row.get("energy"), row.get("lowest_estimate_biased_low"), exact, units)
        if row["n_samples"]:
            panels["samples/share_lost"] = row["samples_discarded"] / row["n_samples"]
        with self.forgiving():
            for key in sorted({"*", "trainer/global_step", *row, *panels} - self._defined):
                axis = None if key == STEP_AXIS else STEP_AXIS
                is_hidden = key != "*" and key not in panels
                self.experiment.define_metric(key, axis, hidden=is_hidden, overwrite=True)
                self._defined.add(key)
        self.log_metrics({**row, **panels}, row["step"])

    def finish(self, directory: Path, summary: Summary | None) -> None:
        """End the W&B run, also after a failure: else the next job of a sweep would join it.

        Args:
            directory: that of the run, whose plot and results are sent.
            summary: its result.json; None if it has failed.
        """
        import wandb

        run = self.experiment
        if summary is not None:
            with self.forgiving():
                # This commits the last row, whose numbers would overwrite those of the summary.
                run.log({"convergence": wandb.Image(str(directory / stored.PLOT))})
                run.summary.update(_flat_summary(summary))
                artifact = wandb.Artifact(f"result-{run.id}", type="result")
                more = [stored.STATES] if "networks" in summary else []
                for name in (stored.RESULT, stored.WAVEFUNCTION, stored.METRICS, *more):
                    artifact.add_file(str(directory / name))
                run.log_artifact(artifact)
        with self.forgiving():
            run.finish(exit_code=int(summary is None))


def start_logger(
    options: Wandb,
    directory: Path,
    run_id: str,
    settings: Mapping[str, Any],
    references: References,
    name: str | None = None,
) -> ForgivingWandbLogger | None:
    """`open_logger` for a training run.

    Args:
        options, directory, run_id: as there.
        settings, references: those of its result.json, which become the config.
        name: of the system.
    """
    tags = {"molecule": name}
    if "pruning" in settings:
        tags["pruning"] = Pruning(**settings["pruning"]).name
    if "symmetry" in settings:
        used = "_".join(settings["symmetry"]["use"])
        tags["symmetry"] = {"": "none", "number_spin_z2": "full"}.get(used, used)
    config = {**settings, "references": asdict(references)}
    labels = [f"{key}:{value}" for key, value in tags.items() if value]
    return open_logger(options, directory, run_id, config, "train", labels)


def open_logger(
    options: Wandb,
    directory: Path,
    run_id: str,
    config: Mapping[str, Any],
    job_type: str,
    tags: Sequence[str] = (),
) -> ForgivingWandbLogger | None:
    """Open a W&B run, or continue it. If online fails it is offline; if that fails, None.

    Args:
        options: the user's.
        directory: W&B's files go into its folder "wandb".
        run_id, config, job_type, tags: as W&B calls them.
    """
    if options.mode == "disabled":
        return None
    try:
        import wandb

        own = wandb.setup().settings.model_copy()
    except Exception as error:
        warnings.warn(f"W&B could not start: {error!s:.200}", AnqsWarning, stacklevel=1)
        return None
    config = flatten({**config, **options.config})
    quiet: dict[str, Any] = {k: v for k, v in _QUIET.items() if k not in own.model_fields_set}
    for mode in _modes(options, own):
        try:
            logger = ForgivingWandbLogger(
                **_labels(options, own, job_type, tags),
                id=run_id,
                save_dir=str(directory.absolute()),  # W&B's service has a directory of its own.
                config=config,
                mode=mode,
                resume="allow" if mode == "online" else None,
                settings=wandb.Settings(**quiet),
            )
            _ = logger.experiment
            return logger
        except Exception as error:
            warnings.warn(f"W&B could not start {mode}: {error!s:.200}", AnqsWarning, stacklevel=1)
            with suppress(Exception):
                wandb.teardown()  # Else its service holds on to the run's ID.
    return None


@dataclass
class Tracker:
    """A run's logger, if it has one, and the summary that it will end with."""

    logger: ForgivingWandbLogger | None
    summary: Summary | None = None


@contextmanager
def tracking(options: Wandb | None, directory: Path | None, *labels: Any) -> Iterator[Tracker]:
    """From `start_logger`, which takes the labels, to `finish`."""
    tracker = Tracker(start_logger(options, directory, *labels) if options and directory else None)
    try:
        yield tracker
    finally:
        if tracker.logger and directory:
            tracker.logger.finish(directory, tracker.summary)
