"""The columns of metrics.csv."""

import csv
from pathlib import Path

import numpy as np


def complete_rows(path: Path) -> list[dict[str, str]]:
    """The rows so far. What follows the last line break is a row that a kill cut short."""
    lines = path.read_text(encoding="utf-8-sig", errors="replace").split("\n")[:-1]
    return [row for row in csv.DictReader(lines) if (row.get("step") or "").isdigit()]


def read_curves(path: Path, *names: str) -> dict[str, np.ndarray]:
    """The named columns and "step", with NaN for what is missing. No file gives no rows."""
    rows = complete_rows(path) if path.is_file() else []
    return {name: np.array([_number(row.get(name)) for row in rows]) for name in ("step", *names)}


def _number(text: str | None) -> float:
    try:
        return float(text or "nan")
    except ValueError:
        return np.nan
