"""The runs below a directory, and what tells them apart."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import accumulate
from math import inf
from pathlib import Path
from typing import Any, TypeVar

from anqs.core.nested import flatten
from anqs.errors import StorageError, require
from anqs.runs import stored
from anqs.runs.curves import read_curves
from anqs.runs.overrides import is_operational, key_of
from anqs.runs.units import HARTREE, Units, units_of

Key = TypeVar("Key")
_NEEDED = ("name", "energy", "error", "references", "settings", "steps", "network_energy")
# Their values speak for themselves in a legend.
_PLAIN_KEYS = ("pruning", "symmetry", "recipe", "optimizer", "sampler", "ansatz")


@dataclass(kw_only=True, eq=False)
class Job:
    """One run directory.

    Attributes:
        state: "finished", "failed", "interrupted", "unfinished" or "unreadable".
        summary: result.json; empty unless the job has finished.
        given: the settings that the job was started with, as text.
        varies: those in which the report's jobs differ.
    """

    directory: Path
    path: str
    state: str = "unfinished"
    message: str = "Still running, or killed."
    summary: Mapping[str, Any] = field(default_factory=dict)
    given: dict[str, str] = field(default_factory=dict)
    choices: Mapping[str, str] = field(default_factory=dict)
    varies: dict[str, str] = field(default_factory=dict)

    @property
    def molecule(self) -> str:
        chosen = self.given.get("molecule") or self.choices.get("molecule", "unknown")
        return str(self.summary.get("name", chosen))

    @property
    def system(self) -> str:
        """The molecule, with those of its options that vary."""
        options = [key for key in self.varies if key.startswith("molecule.")]
        return " ".join([self.molecule, *(f"{k[9:]}={self.varies[k]}" for k in options)])

    def variant(self, *without: str) -> str:
        """What varies besides the system and the seed."""
        return " ".join(
            value if key in _PLAIN_KEYS else f"{key}={value}"
            for key, value in self.varies.items()
            if key.split(".")[0] != "molecule" and key not in ("seed", *without)
        )

    @property
    def units(self) -> Units:
        return units_of(self.summary)

    @property
    def is_molecule(self) -> bool:
        return self.units is HARTREE

    @property
    def sampling_steps(self) -> float:
        """Where the sampling stage ended; infinite if no other followed it."""
        stages, sampled = self.summary.get("stages", ()), self.summary.get("vmc_energy")
        ends = zip(stages, accumulate(stage["steps"] for stage in stages), strict=True)
        return next((end for stage, end in ends if sampled and stage["energy"] == sampled), inf)

    @property
    def steps(self) -> int:
        if self.summary:
            return self.summary["steps"]
        return int(read_curves(self.directory / stored.METRICS)["step"].max(initial=0))


def find_jobs(directory: Path) -> list[Job]:
    require(directory.is_dir(), f"{directory} is not a directory.")
    marks = (path for name in (stored.STATUS, stored.RESULT) for path in directory.rglob(name))
    # W&B keeps copies of a run's files in its own folder.
    folders = {m.parent for m in marks if not any(map(_is_wandb, m.relative_to(directory).parts))}
    folders -= {f for f in folders if f.parent in folders and stored.is_network_directory(f)}
    require(folders, f"There is no anqs run in or below {directory}.")
    jobs = [_read(folder, directory) for folder in sorted(folders)]
    for key in dict.fromkeys(key for job in jobs for key in job.given):
        values = [job.given.get(key, job.choices.get(key, "default")) for job in jobs]
        for job, value in zip(jobs, values, strict=True) if len(set(values)) > 1 else ():
            job.varies[key] = value
    if _differ_in_labels_alone(jobs):
        for job in jobs:
            job.varies.pop("experiment", None)
    return sorted(jobs, key=_order)


def _differ_in_labels_alone(jobs: list[Job]) -> bool:
    """Whether the experiments of these jobs are parts of one study, with the same settings."""
    named = {"system", "seed", *jobs[0].varies}
    finished = [job.summary for job in jobs if job.summary]
    others = {repr([v for k, v in s["settings"].items() if k not in named]) for s in finished}
    return len(others) == 1 and all(s.get("stopped_by") == "convergence" for s in finished)


def _is_wandb(part: str) -> bool:
    return part.startswith(("offline-run-", "run-2"))


def _order(job: Job) -> list[tuple[float, str]]:
    ordered = [(0.0, job.molecule)]
    for key in sorted(job.varies, key=lambda key: (key == "seed", not key.startswith("molecule"))):
        ordered.append((0.0, job.varies[key]))
        with suppress(ValueError):
            ordered[-1] = float(job.varies[key]), ""
    return ordered


def _read(folder: Path, root: Path) -> Job:
    job = Job(directory=folder, path=folder.relative_to(root).as_posix())
    try:
        if (folder / stored.CONFIG).exists():
            _take_labels(job, stored.read_config(folder)["job"])
        status = {"state": "finished", "message": ""}
        if (folder / stored.STATUS).exists():
            status = stored.read_json(folder / stored.STATUS)
        if status["state"] == "finished":
            summary = stored.read_json(folder / stored.RESULT)
            if missing := [key for key in _NEEDED if key not in summary]:
                raise KeyError(missing[0])
            job.summary = summary
            job.state, job.message = "finished", " ".join(summary["warnings"])
            job.given = job.given or _from_settings(summary["settings"])
        elif status["state"] != "running":
            job.state, job.message = status["state"], status["message"]
    except StorageError as error:
        job.state, job.message = "unreadable", str(error)
    except (KeyError, TypeError) as error:
        job.state, job.message, job.summary = "unreadable", f"A file lacks the entry {error}.", {}
    return job


def _take_labels(job: Job, labels: Mapping[str, Any]) -> None:
    job.choices = {"seed": "0", **{key: str(value) for key, value in labels["choices"].items()}}
    job.given = {key: job.choices[key] for key in ("molecule", "recipe") if key in job.choices} | {
        key_of(override): override.partition("=")[2]
        for override in labels["overrides"]
        if override in labels["varies"] or not is_operational(override)
    }


def _from_settings(settings: Mapping[str, Any]) -> dict[str, str]:
    """A run started from Python has no command line."""
    flat = flatten({key: value for key, value in settings.items() if key != "system"})
    return {key: str(value) for key, value in flat.items()}


def grouped(jobs: Iterable[Job], key: Callable[[Job], Key]) -> dict[Key, list[Job]]:
    groups: dict[Key, list[Job]] = {}
    for job in jobs:
        groups.setdefault(key(job), []).append(job)
    return groups
