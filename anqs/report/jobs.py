"""The runs below a directory, and what tells them apart."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from math import inf
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

from anqs.core.nested import flatten
from anqs.core.references import HARTREE, OPERATORS_OWN, Units
from anqs.errors import StorageError, require
from anqs.report.labels import natural, shortened
from anqs.runs import stored
from anqs.runs.overrides import key_of, readable, telling_overrides
from anqs.runs.record import ShownEnergy, StateEntry, Summary, shown_energy, units_of
from anqs.runs.stored import read_curves

Key = TypeVar("Key")
LABEL_WIDTH = 60
# The value of a key that other jobs were given, and this one was not.
DEFAULT = "default"
_NEEDED = (
    *("name", "energy", "error", "references", "settings", "steps", "network_energy"),
    *("n_qubits", "n_z2_found", "train_seconds", "seconds_to_chemical_accuracy"),
)
_CURVES = (
    *("seconds", "cpu_seconds", "energy", "error"),
    *("n_samples", "samples_kept", "samples_discarded", "distinct_samples"),
)
ABLATED = ("pruning", "symmetry")
# Their values speak for themselves in a legend.
_PLAIN_KEYS = ("pruning", "symmetry", "recipe", "optimizer", "sampler", "ansatz")
# Options with an order of their own, which is the paper's.
_ORDERS = {"pruning": ("mu", "mu2", "du"), "symmetry": ("none", "number", "number_spin", "full")}
# W&B keeps copies of a run's files in a folder of its own.
_IN_WANDB = re.compile("(^|/)(offline-run-|run-2)")
_MOLECULE_SOURCES = ("from_geometry", "from_xyz", "from_fcidump", "from_integrals", "h_chain")


@dataclass(kw_only=True, eq=False)
class Job:
    """One run directory.

    Attributes:
        state: "finished", "failed", "interrupted", "unfinished" or "unreadable".
        summary: result.json; empty unless the job has finished.
        given: the settings that the job was started with, as text.
        varies: those in which the report's jobs differ.
        source: the function that made its system, if a config names one.
        twin: for a job with no summary, that of a finished job on the same system.
        labels: what the report shows for each system and variant.
        variants: all those of the report, in the order of every figure.
    """

    directory: Path
    path: str
    state: str = "unfinished"
    message: str = "Still running, or killed."
    summary: Summary = field(default_factory=lambda: cast(Summary, {}))
    given: dict[str, str] = field(default_factory=dict)
    choices: Mapping[str, str] = field(default_factory=dict)
    varies: dict[str, str] = field(default_factory=dict)
    source: str = ""
    twin: Summary | None = None
    labels: Mapping[str, str] = field(default_factory=dict)
    variants: Sequence[str] = ()

    @property
    def molecule(self) -> str:
        chosen = self.given.get("molecule") or self.choices.get("molecule")
        return str(
            (self.summary or self.twin or {}).get("name", chosen or self.directory.resolve().name)
        )

    def options(self, *without: str) -> list[str]:
        """Those of the system that vary."""
        return [
            f"{key.removeprefix('molecule.')}={value}"
            for key, value in self.varies.items()
            if key.startswith("molecule.") and key not in without and value != DEFAULT
        ]

    @property
    def full_system(self) -> str:
        return " ".join([self.molecule, *self.options()])

    @property
    def system(self) -> str:
        """The molecule, with those of its options that vary."""
        return self.labels.get(self.full_system, self.full_system)

    def full_variant(self, *without: str) -> str:
        return " ".join(
            value if key in _PLAIN_KEYS else f"{key}={value}"
            for key, value in self.varies.items()
            if is_of_variant(key) and key not in without and value != DEFAULT
        )

    def variant(self, *without: str) -> str:
        """What varies besides the system and the seed."""
        text = self.full_variant(*without)
        return text if without else self.labels.get(text, text)

    @property
    def number(self) -> int:
        """Its variant's place in every figure, and so its colour."""
        return self.variants.index(self.variant())

    @property
    def case(self) -> str:
        """What its seeds have in common."""
        return f"{self.system} {self.variant()}".strip()

    @property
    def is_ablated(self) -> bool:
        """Whether the report's jobs differ in pruning or symmetry."""
        return any(key in self.varies for key in ABLATED)

    @property
    def units(self) -> Units:
        if summary := self.summary or self.twin:
            return units_of(summary)
        return HARTREE if self.source.rpartition(".")[2] in _MOLECULE_SOURCES else OPERATORS_OWN

    @property
    def is_molecule(self) -> bool:
        return self.units.energy == HARTREE.energy

    @property
    def energy(self) -> ShownEnergy:
        return shown_energy(self.summary)

    @property
    def is_spread(self) -> bool:
        return bool(self.summary) and self.energy.is_of_network

    @property
    def states(self) -> list[StateEntry]:
        """Empty unless it was a run for several."""
        return self.summary["states"] if "networks" in self.summary else []

    @cached_property
    def curves(self) -> dict[str, np.ndarray]:
        """The columns of metrics.csv that a report uses, and the samples lost as a percentage."""
        curves = read_curves(self.directory / stored.METRICS, *_CURVES)
        drawn = np.maximum(curves["n_samples"], 1)
        return curves | {"percent_lost": 100 * curves["samples_discarded"] / drawn}

    @property
    def sampling_steps(self) -> float:
        """Where the sampling stage ended; infinite if no other followed it."""
        stages, sampled = self.summary.get("stages", ()), self.summary.get("vmc_energy")
        ends = zip(stages, accumulate(stage["steps"] for stage in stages), strict=True)
        return next((end for stage, end in ends if sampled and stage["energy"] == sampled), inf)

    @property
    def steps(self) -> int:
        return self.summary["steps"] if self.summary else int(self.curves["step"].max(initial=0))


def find_jobs(directory: Path) -> list[Job]:
    require(directory.is_dir(), f"{directory} is not a directory.")
    marks = (path for name in (stored.STATUS, stored.RESULT) for path in directory.rglob(name))
    folders = {m.parent for m in marks if not _IN_WANDB.search(m.relative_to(directory).as_posix())}
    folders -= {f for f in folders if f.parent in folders and stored.is_network_directory(f)}
    require(folders, f"There is no anqs run in or below {directory}.")
    jobs = [read_job(folder, directory) for folder in sorted(folders)]
    for key in dict.fromkeys(key for job in jobs for key in job.given):
        values = [job.given.get(key, job.choices.get(key, DEFAULT)) for job in jobs]
        for job, value in zip(jobs, values, strict=True) if len(set(values)) > 1 else ():
            job.varies[key] = value
    if _differ_in_labels_alone(jobs):
        for job in jobs:
            job.varies.pop("experiment", None)
    _find_twins(jobs)
    _tell_systems_apart(jobs)
    parts = (_is_of_system, is_of_variant, "seed".__eq__)
    jobs.sort(key=lambda job: [natural(job.molecule), *(_ranks(job, part) for part in parts)])
    labels = shortened((job.full_system for job in jobs), LABEL_WIDTH)
    labels |= shortened((job.full_variant() for job in jobs), LABEL_WIDTH)
    if any(job.full_variant() for job in jobs):
        labels[""] = DEFAULT
    by_rank = sorted(jobs, key=lambda job: _ranks(job, is_of_variant))
    variants = list(dict.fromkeys(labels[job.full_variant()] for job in by_rank))
    for job in jobs:
        job.labels, job.variants = labels, variants
    return jobs


def finished(jobs: Iterable[Job]) -> list[Job]:
    return [job for job in jobs if job.summary]


def _is_of_system(key: str) -> bool:
    return key.split(".")[0] == "molecule"


def is_of_variant(key: str) -> bool:
    return key != "seed" and not _is_of_system(key)


def _find_twins(jobs: Sequence[Job]) -> None:
    def system(job: Job) -> str:
        return repr([item for item in job.varies.items() if _is_of_system(item[0])])

    for group in grouped((job for job in jobs if job.choices), system).values():
        done = finished(group)
        for job in group if len({job.molecule for job in done}) == 1 else ():
            job.twin = done[0].summary


def _tell_systems_apart(jobs: Sequence[Job]) -> None:
    """Systems of one name that differ by no override, as in Python, must not pass for seeds."""
    found: dict[str, dict[Job, str]] = {}
    for group in grouped(finished(jobs), lambda job: job.full_system).values():
        systems = {job: job.summary["settings"].get("system", {}) for job in group}
        for key in systems[group[0]]:
            values = {job: _text(system[key]) for job, system in systems.items() if key in system}
            if len(values) == len(group) and len(set(values.values())) > 1:
                found.setdefault(f"molecule.{key}", {}).update(values)
    for key, values in found.items():
        for job in jobs:
            job.varies[key] = values.get(job, job.varies.get(key, DEFAULT))


def _differ_in_labels_alone(jobs: list[Job]) -> bool:
    """Whether the experiments of these jobs are parts of one study, with the same settings."""
    named = {"system", "seed", *jobs[0].varies}
    done = [job.summary for job in finished(jobs)]
    others = {repr([v for k, v in s["settings"].items() if k not in named]) for s in done}
    return len(others) == 1 and all(s.get("stopped_by") == "convergence" for s in done)


def _ranks(job: Job, is_wanted: Callable[[str], bool]) -> list[Any]:
    ranks = []
    for key, value in job.varies.items():
        if is_wanted(key):
            known = (DEFAULT, *_ORDERS.get(key, ()), value)
            ranks.append((known.index(value), natural(value), value))
    return ranks


def read_job(folder: Path, root: Path) -> Job:
    """Whatever is wrong with its files makes it "unreadable", and raises nothing."""
    job = Job(directory=folder, path=folder.relative_to(root).as_posix())
    try:
        if (folder / stored.CONFIG).exists():
            config = stored.read_config(folder)
            _take_labels(job, config["job"])
            job.source = str(flatten(config).get("molecule._target_"))
        status = {"state": "finished", "message": ""}
        if (folder / stored.STATUS).exists():
            status = stored.read_json(folder / stored.STATUS)
        if status["state"] == "finished":
            summary = stored.read_summary(folder)
            if missing := [key for key in _NEEDED if key not in summary]:
                raise KeyError(missing[0])
            job.state, job.message = "finished", " ".join(summary["warnings"])
            settings = flatten({k: v for k, v in summary["settings"].items() if k != "system"})
            # A run started from Python has no command line.
            job.given = job.given or {key: _text(value) for key, value in settings.items()}
            job.summary = summary
        elif status["state"] != "running":
            job.state, job.message = status["state"], status["message"]
    except StorageError as error:
        job.state, job.message = "unreadable", str(error)
    except (KeyError, TypeError) as error:
        job.state, job.message = "unreadable", f"A file lacks the entry {error}."
    return job


def _take_labels(job: Job, labels: Mapping[str, Any]) -> None:
    job.choices = {"seed": "0"} | {k: str(v) for k, v in labels["choices"].items() if v is not None}
    job.given = {key: job.choices[key] for key in ("molecule", "recipe") if key in job.choices} | {
        key_of(override): "removed" if override[0] == "~" else readable(override).partition("=")[2]
        for override in telling_overrides(labels)
    }


def _text(value: Any) -> str:
    """A setting as it would be typed."""
    return f"[{','.join(map(_text, value))}]" if isinstance(value, list) else str(value)


def grouped(jobs: Iterable[Job], key: Callable[[Job], Key]) -> dict[Key, list[Job]]:
    groups: dict[Key, list[Job]] = {}
    for job in jobs:
        groups.setdefault(key(job), []).append(job)
    return groups
