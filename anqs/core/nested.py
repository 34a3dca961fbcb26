"""Nested settings as dotted keys."""

from collections.abc import Mapping
from typing import Any


def flatten(nested: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in nested.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def differences(stored: Mapping[str, Any], given: Mapping[str, Any]) -> list[str]:
    """A phrase for each key whose value differs. Keys that one side lacks are passed over."""
    before, now = flatten(stored), flatten(given)
    return [
        f"{key} was {_brief(before[key])} and is now {_brief(value)}"
        for key, value in now.items()
        if key in before and before[key] != value
    ]


def _brief(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 200 else f"{text[:200]}..."
