"""Going on from a stored run: resuming it, or borrowing its weights."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from anqs.ansatz.base import Ansatz
from anqs.core.bits import pack
from anqs.core.nested import differences, flatten
from anqs.errors import AnqsWarning, require
from anqs.runs import stored
from anqs.runs.networks import ansatz_weights
from anqs.runs.result import Result
from anqs.runs.wording import typed
from anqs.systems.problem import Problem
from anqs.systems.system import System

# These say how long a run goes on and how closely it is sampled or measured, not which run it is.
ADJUSTABLE = {"convergence", "schedule", "evaluation"}


def require_same_run(before: Mapping[str, Any], now: Mapping[str, Any], directory: Any) -> None:
    fixed = {
        key: value for key, value in flatten(now).items() if not ADJUSTABLE & {*key.split(".")}
    }
    if now.get("init_from") in (None, os.path.normpath(directory)):
        fixed.pop("init_from", None)  # To continue, the start need not be named again.
    found = differences(before, fixed)
    reshaped = any(
        isinstance(value, Mapping) != isinstance(now["system"].get(key), Mapping)
        for key, value in before["system"].items()
    )
    if reshaped or not before["system"].keys() <= now["system"].keys():
        found.insert(0, "the system comes from another kind of input")
    require(
        not found,
        f"{directory} holds a different run: {'; '.join(found)}. Use another directory; "
        f"{typed('init_from', str(directory))} starts a new run from its weights.",
    )


def warn_of_another_set_up(before: Problem, now: System, directory: Any) -> None:
    """The same input can give another Hamiltonian or sector than it did in an earlier release."""
    systems = before.system, now
    found = [
        s.hamiltonian.diagonal(pack(s.reference[None])) for s in systems if s.reference is not None
    ]
    if len(found) == 2 and abs(found[0] - found[1]) > 1e-6:
        warnings.warn(
            f"The run in {directory} keeps its stored integrals and sector, but this input now "
            "gives others, and so another energy. Solve it in a new directory.",
            AnqsWarning,
            stacklevel=4,
        )


def take_weights(ansatz: Ansatz, source: Result | str | os.PathLike[str]) -> None:
    """Copy the weights of a network of the same shape, which a recurrent one has at any size."""
    if isinstance(source, Result):
        require(source.network is not None, "init_from: that result has no network.")
        weights = source.network.state_dict() if source.network else {}
    else:
        weights = ansatz_weights(stored.read_checkpoint(Path(source)))
    theirs, ours = (
        {name: list(tensor.shape) for name, tensor in state.items()}
        for state in (weights, ansatz.state_dict())
    )
    require(
        theirs == ours,
        "init_from needs the same ansatz, and for a NADE the same number of qubits. A GRU needs "
        "the same kind of geometry and sign rule. The weights differ in shape: "
        f"{'; '.join(differences(theirs, ours)) or 'the layers have other names'}.",
    )
    ansatz.load_state_dict(weights)
