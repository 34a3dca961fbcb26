"""The columns of metrics.csv."""

import csv
import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from anqs.core.files import write_text


def complete_rows(path: Path) -> list[dict[str, str]]:
    """The rows so far. What follows the last line break is a row that a kill cut short."""
    lines = path.read_text(encoding="utf-8-sig", errors="replace").split("\n")[:-1]
    return [row for row in csv.DictReader(lines) if (row.get("step") or "").isdigit()]


def read_curves(path: Path, *names: str) -> dict[str, np.ndarray]:
    """The named columns and "step", with NaN for what is missing. No file gives no rows."""
    rows = complete_rows(path) if path.is_file() else []
    return {name: np.array([_number(row.get(name)) for row in rows]) for name in ("step", *names)}


def join_curves(path: Path, parts: Sequence[Path]) -> None:
    """Write the networks' rows one after another, with steps and seconds that run on."""
    rows: list[dict[str, Any]] = []
    steps, seconds = 0, 0.0
    for number, part in enumerate(parts):
        for row in complete_rows(part) if part.is_file() else ():
            clock = round(seconds + _number(row["seconds"]), 4)
            rows.append(row | {"step": steps + int(row["step"]), "seconds": clock})
            rows[-1]["network"] = number
        if rows:
            steps, seconds = rows[-1]["step"], rows[-1]["seconds"]
    if rows:
        text = io.StringIO()
        writer = csv.DictWriter(text, rows[-1], extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
        write_text(path, text.getvalue())


def _number(text: str | None) -> float:
    try:
        return float(text or "nan")
    except ValueError:
        return np.nan
