"""Command-line overrides, as the text that a run directory records."""

import re

# These change how a run is carried out, not which run it is, so a repeated sweep may change them.
OPERATIONAL = ("hydra", "trainer", "logger", "threads", "progress", "checkpoint", "memory_gb")


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def is_operational(override: str) -> bool:
    return re.split("[./]", key_of(override))[0] in OPERATIONAL
