"""The valid name that is nearest to a wrong one."""

from collections.abc import Iterable
from difflib import SequenceMatcher


def nearest(wrong: str, valid: Iterable[str], cutoff: float = 0.6) -> str | None:
    """A key also matches by its last part, as `basis` does `molecule.basis`."""
    section, _, leaf = wrong.lower().rpartition(".")

    def likeness(name: str) -> float:
        its_section, _, its_leaf = name.lower().rpartition(".")
        by_leaf = SequenceMatcher(None, leaf, its_leaf).ratio()
        if section and its_section:
            return by_leaf * (0.7 + 0.3 * SequenceMatcher(None, section, its_section).ratio())
        return by_leaf if section == its_section else 0.9 * by_leaf

    best = max(sorted(set(valid) - {wrong}), key=likeness, default=None)
    return best if best is not None and likeness(best) >= cutoff else None


def suggestion(wrong: str, valid: Iterable[str]) -> str:
    """A sentence to append, or nothing."""
    best = nearest(wrong, valid)
    return f" Did you mean {best!r}?" if best else ""
