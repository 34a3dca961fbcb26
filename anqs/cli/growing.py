"""`grow`: smaller systems, each of which starts the next with its weights."""

from collections.abc import Mapping
from typing import Any

import anqs
from anqs.cli.building import build
from anqs.core import progress
from anqs.errors import require
from anqs.runs.leading import leading_energy

# A smaller system only supplies weights.
FEW_SAMPLES = 1024


def grown_start(config: Mapping[str, Any], arguments: Mapping[str, Any]) -> Any:
    """The result of the last of them. They run in this one process, and store nothing."""
    changes = config["grow"]
    require(
        isinstance(changes, list) and all(isinstance(change, Mapping) for change in changes),
        f"grow is a list of changes to molecule, such as [{{n_atoms:10}}], not {changes!r}.",
    )
    systems = [build({"molecule": config["molecule"] | change}, "molecule") for change in changes]
    limits = {key: (arguments.get("trainer") or {}).get(key) for key in ("max_steps", "max_time")}
    options = {
        **arguments,
        "trainer": limits | {"accelerator": "cpu"},
        "evaluation": anqs.Evaluation(correction=False, samples=FEW_SAMPLES),
    }
    for change, system in zip(changes, systems, strict=True):
        options["init_from"] = result = anqs.solve(system, **options)
        label = " ".join(f"{key}={value}" for key, value in change.items())
        seconds = result.summary["train_seconds"]
        progress.note(
            f"Grown through {label}: {leading_energy(result.summary):.4f} in {seconds:.0f} s."
        )
    return options["init_from"]
