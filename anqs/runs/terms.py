"""How a state of result.json is named."""

from collections.abc import Mapping
from typing import Any

from anqs.chemistry.options import multiplet

_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


def _two_s(state: Mapping[str, Any]) -> int:
    return round((1 + 4 * max(state["spin_square"], 0)) ** 0.5) - 1


def spin_name(state: Mapping[str, Any]) -> str:
    return "" if state["spin_square"] is None else multiplet(_two_s(state))


def term(state: Mapping[str, Any]) -> str:
    """Such as ³B1, as far as the spin and the irrep are known."""
    if isinstance(state["irrep"], str):
        return str(_two_s(state) + 1).translate(_RAISED) + state["irrep"]
    irrep = "" if state["irrep"] is None else f", irrep {state['irrep']}"
    return (spin_name(state) or "state") + irrep
