"""`grow`: smaller systems, each of which starts the next with its weights."""

from collections.abc import Mapping
from typing import Any

import anqs
from anqs.cli.building import build, solve_arguments
from anqs.core import progress
from anqs.errors import require
from anqs.runs.record import shown_energy

# A smaller system only supplies weights.
FEW_SAMPLES = 1024
# These options of the Trainer would write files.
_OBSERVERS = ("callbacks", "logger", "profiler", "enable_checkpointing")


def grown_start(config: Mapping[str, Any]) -> Any:
    """The result of the last of them. All ranks solve them together, and store nothing."""
    changes = config["grow"]
    require(
        isinstance(changes, list) and all(isinstance(change, Mapping) for change in changes),
        f"grow is a list of changes to molecule, such as [{{n_atoms:10}}], not {changes!r}.",
    )
    systems = [build({"molecule": config["molecule"] | change}, "molecule") for change in changes]
    trainer = {k: v for k, v in (config.get("trainer") or {}).items() if k not in _OBSERVERS}
    evaluation = anqs.Evaluation(correction=False, samples=FEW_SAMPLES)
    result = config.get("init_from")
    for change, system in zip(changes, systems, strict=True):
        # Made anew each time, because a strategy serves only one Trainer.
        arguments = solve_arguments({**config, "trainer": trainer})
        result = anqs.solve(system, **arguments | {"evaluation": evaluation, "init_from": result})
        label = " ".join(f"{key}={value}" for key, value in change.items())
        seconds = result.summary["train_seconds"]
        progress.note(
            f"Grown through {label}: {shown_energy(result.summary).value:.4f} in {seconds:.0f} s."
        )
    return result
