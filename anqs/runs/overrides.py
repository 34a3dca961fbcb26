"""Command-line overrides, as the text that a run directory records."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

# These change how a run is carried out, not which run it is, so a repeated sweep may change them.
OPERATIONAL = ("hydra", "trainer", "logger", "threads", "progress", "checkpoint", "memory_gb")
# Of the Trainer's options, only those that say where, how long and how visibly it runs.
_OPERATIONAL_IN_TRAINER = re.compile(
    r"accelerator|devices|num_nodes|strategy|timeout|callbacks|logger|profiler|detect_anomaly"
    r"|default_root_dir|log_every_n_steps|(max|min)_(steps|time|epochs)|enable_\w+"
)
# In Hydra's grammar: a quoted string, or an escaped character outside one.
_ESCAPED = re.compile(r"""(["'])((?:\\.|(?!\1)[^\\])*)\1|\\([\\()\[\]{}:=, \t])""", re.DOTALL)


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def readable(override: str) -> str:
    """An override as a person would read it: on one line, with no leading +, quotes or escapes."""
    key, equals, value = override.lstrip("+").partition("=")
    value = _ESCAPED.sub(_unescaped, value).replace("\\${", "${")
    return key + equals + re.sub(r"\s*[\n\r\t]\s*", " ", value.strip("\n\r"))


def _unescaped(match: re.Match[str]) -> str:
    quote, quoted, character = match.groups()
    if quote is None:
        return character
    # Within quotes, backslashes escape only where a quote follows them.
    return re.sub(rf"(\\+)(?={quote}|\Z)", lambda run: run[1][: len(run[1]) // 2], quoted)


def section_of(override: str) -> str:
    """The top-level key or group that an override, or a dotted key, belongs to."""
    return re.split(r"[./@\[]", key_of(override))[0]


def explicit_keys(overrides: Iterable[str]) -> list[str]:
    """The keys and groups that the user set, added or deleted, by hand or by a sweep."""
    return list(dict.fromkeys(map(key_of, overrides)))


def is_operational(override: str) -> bool:
    """Whether an override, or a dotted key, leaves the result alone."""
    if section_of(override) != "trainer":
        return section_of(override) in OPERATIONAL
    # The options are in the key, or in a value such as trainer={max_steps:5}.
    options = key_of(override).split(".")[1:2] or re.findall(r"(\w+)\s*:", override)
    return all(map(_OPERATIONAL_IN_TRAINER.fullmatch, options))


def telling_overrides(labels: Mapping[str, Any]) -> list[str]:
    """Those of a stored job that tell it from others: all that are swept or affect the result."""
    return [o for o in labels["overrides"] if o in labels["varies"] or not is_operational(o)]
