"""The files of a run directory, their format versions, and the checkpoint's encoding."""

import csv
import io
import json
import pickle
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, cast

import numpy as np
import yaml

from anqs.core.files import atomic_path, write_json, write_text
from anqs.core.text import decode_yaml
from anqs.errors import AnqsWarning, InputError, StorageError
from anqs.runs.migrations import migrate
from anqs.runs.record import Summary

FORMAT_VERSION = 4

CHECKPOINT = "checkpoints/last.ckpt"
CONFIG = "config.yaml"
CORRELATIONS = "correlations.npz"
CORRELATION_PLOT = "correlations.png"
FCIDUMP = "hamiltonian.fcidump"
METRICS = "metrics.csv"
PAULI = "hamiltonian.pauli"
PLOT = "convergence.png"
RESULT = "result.json"
STATES = "states.npz"
STATUS = "status.json"
WAVEFUNCTION = "wavefunction.npz"

_ARRAY = "__array__"


def network_directory(number: int) -> str:
    """In a run for several states, each network has a run directory of this name."""
    return f"network_{number}"


def is_network_directory(path: Path) -> bool:
    return bool(re.fullmatch(r"network_\d+", path.name)) and not (path / CONFIG).exists()


def require_known_version(path: Path, version: Any) -> None:
    if not isinstance(version, int):
        raise StorageError(f"{path} was not written by anqs: it has no format version.")
    if version > FORMAT_VERSION:
        raise StorageError(
            f"{path} has format version {version}, but this anqs reads up to {FORMAT_VERSION}. "
            "Upgrade anqs."
        )


def read_json(path: Path) -> dict[str, Any]:
    """A versioned JSON file of a run."""
    try:
        content = json.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise StorageError(f"Cannot read {path}: {error.strerror}.") from error
    except ValueError as error:
        raise StorageError(f"{path} is damaged: {error}.") from error
    require_known_version(
        path, content.get("format_version") if isinstance(content, dict) else None
    )
    return content


def read_summary(directory: Path) -> Summary:
    return cast(Summary, read_json(directory / RESULT))


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    with atomic_path(path) as scratch:
        np.savez_compressed(scratch, format_version=FORMAT_VERSION, **arrays)


@contextmanager
def opened_arrays(path: Path) -> Iterator[Any]:
    """A versioned NumPy archive of a run. An array that is missing or damaged is a StorageError."""
    try:
        with np.load(path, allow_pickle=False) as arrays:
            require_known_version(path, int(arrays["format_version"]))
            yield arrays
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise StorageError(f"Cannot read {path}: {error}") from error


def write_config(directory: Path, config: Mapping[str, Any]) -> None:
    content = {"format_version": FORMAT_VERSION, **config}
    write_text(directory / CONFIG, yaml.safe_dump(content, sort_keys=False, allow_unicode=True))


def read_config(directory: Path) -> dict[str, Any]:
    path = directory / CONFIG
    try:
        config = yaml.safe_load(decode_yaml(path.read_bytes(), str(path)))
    except (OSError, InputError, yaml.YAMLError) as error:
        raise StorageError(f"Cannot read {path}: {error}") from error
    version = config.pop("format_version", None) if isinstance(config, dict) else None
    require_known_version(path, version)
    return config


def write_status(directory: Path, state: str, message: str = "") -> None:
    """Record whether the run is "running", "finished", "interrupted" or "failed"."""
    content = {"format_version": FORMAT_VERSION, "state": state, "message": message}
    write_json(directory / STATUS, content)


def _encode(value: Any) -> Any:
    import torch

    if isinstance(value, np.ndarray):
        return {_ARRAY: torch.from_numpy(np.array(value, order="C"))}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Mapping):
        return {key: _encode(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(_encode(entry) for entry in value)
    return value


def _decode(value: Any) -> Any:
    if isinstance(value, dict):
        if _ARRAY in value:
            return value[_ARRAY].numpy()
        return {key: _decode(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return type(value)(_decode(entry) for entry in value)
    return value


def write_checkpoint(path: Path, checkpoint: Mapping[str, Any]) -> None:
    """Store tensors and plain types only, so that the file loads with `weights_only=True`."""
    import torch

    with atomic_path(path) as scratch, scratch.open("wb") as stream:
        try:
            torch.save(_encode({**checkpoint, "format_version": FORMAT_VERSION}), stream)
        except RuntimeError as error:
            # PyTorch reports a full disk as its own error, with the OSError behind it.
            raise OSError(error.__context__ or error) from error


def read_checkpoint(path: Path) -> dict[str, Any]:
    """The checkpoint at `path`, or in the run directory `path`, in today's format."""
    import torch

    path = path / CHECKPOINT if path.is_dir() else path
    if not path.is_file():
        raise StorageError(f"There is no checkpoint at {path}.")
    try:
        with zipfile.ZipFile(path) as archive:
            # PyTorch does not verify the checksums that it writes.
            if archive.testzip() is not None:
                raise zipfile.BadZipFile("a checksum does not match")
        checkpoint = torch.load(path, map_location="cpu", weights_only=True)
    except pickle.UnpicklingError as error:
        raise StorageError(
            f"{path} holds more than tensors and plain values; not loaded."
        ) from error
    except (zipfile.BadZipFile, RuntimeError, EOFError, OSError, ValueError) as error:
        raise StorageError(f"The checkpoint {path} is damaged: {error}.") from error
    require_known_version(
        path, checkpoint.get("format_version") if isinstance(checkpoint, dict) else None
    )
    return migrate(_decode(checkpoint))


def complete_rows(path: Path) -> list[dict[str, str]]:
    """Those of a metrics.csv so far. After the last line break is one that a kill cut short."""
    lines = path.read_text(encoding="utf-8-sig", errors="replace").split("\n")[:-1]
    rows = [row for row in csv.DictReader(lines) if (row.get("step") or "").isdigit()]
    if len(lines) > 1 and not rows:
        warnings.warn(
            f"{path} has no row with a whole step. Save it again as CSV with commas, in UTF-8.",
            AnqsWarning,
            stacklevel=2,
        )
    return rows


def read_curves(path: Path, *names: str) -> dict[str, np.ndarray]:
    """`as_curves` of a metrics.csv. No file gives no rows."""
    return as_curves(complete_rows(path) if path.is_file() else [], *names)


def as_curves(rows: Sequence[Mapping[str, Any]], *names: str) -> dict[str, np.ndarray]:
    """The named columns and "step", or else all, with NaN for what is missing."""
    wanted = names or dict.fromkeys(name for row in rows for name in row if name)
    return {name: np.array([_number(row.get(name)) for row in rows]) for name in ("step", *wanted)}


def joined_rows(parts: Iterable[Sequence[Mapping[str, Any]]]) -> list[dict[str, Any]]:
    """The networks' rows one after another, with steps and seconds that run on."""
    rows: list[dict[str, Any]] = []
    steps, seconds = 0, 0.0
    for number, part in enumerate(parts):
        for row in part:
            clock = round(seconds + _number(row["seconds"]), 4)
            step = steps + int(row["step"])
            rows.append({**row, "step": step, "seconds": clock, "network": number})
        if rows:
            steps, seconds = rows[-1]["step"], rows[-1]["seconds"]
    return rows


def join_curves(path: Path, parts: Sequence[Path]) -> None:
    """Write the `joined_rows` of the networks' files."""
    if rows := joined_rows(complete_rows(part) if part.is_file() else () for part in parts):
        text = io.StringIO()
        writer = csv.DictWriter(text, rows[-1], extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
        write_text(path, text.getvalue())


def _number(cell: Any) -> float:
    try:
        return float(cell)
    except (TypeError, ValueError):
        return np.nan
