"""The energy that a run is shown by. For a spread state, `energy` has too few strings for that."""

from collections.abc import Mapping
from typing import Any

_LIMITS = {
    "max_steps": "trainer.max_steps",
    "max_time": "trainer.max_time",
    "callback": "a callback",
}


def is_led_by_network(summary: Mapping[str, Any]) -> bool:
    return bool(summary.get("spread")) and summary["network_energy"]["value"] is not None


def leading_energy(summary: Mapping[str, Any]) -> float:
    return summary["network_energy"]["value"] if is_led_by_network(summary) else summary["energy"]


def leading_bar(summary: Mapping[str, Any]) -> float:
    """Its standard error."""
    return summary["network_energy"]["error"] if is_led_by_network(summary) else 0.0


def leading_error(summary: Mapping[str, Any]) -> float | None:
    """How far it lies above the exact energy, if that is known."""
    exact = summary["references"]["fci"]
    return None if exact is None else leading_energy(summary) - exact


def cut_off_by(summary: Mapping[str, Any]) -> str:
    """The limit that ended the run, as the user sets it; "" if the run came to its own end."""
    return _LIMITS.get(summary.get("stopped_by", ""), "")
