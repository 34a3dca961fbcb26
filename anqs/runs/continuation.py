"""Going on from a stored run: resuming it, or borrowing its weights."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from anqs.ansatz.base import Ansatz
from anqs.core.nested import differences
from anqs.errors import require
from anqs.runs import stored
from anqs.runs.result import Result, ansatz_weights

# These say how long a run goes on and how closely it is sampled, not which run it is.
ADJUSTABLE = ("convergence", "schedule")


def require_same_run(before: Mapping[str, Any], now: Mapping[str, Any], directory: Any) -> None:
    found = differences(before, {key: value for key, value in now.items() if key not in ADJUSTABLE})
    if not before["system"].keys() <= now["system"].keys():
        found.insert(0, "the system comes from another kind of input")
    require(
        not found,
        f"{directory} holds a different run: {'; '.join(found)}. Use another directory; "
        f"init_from={directory} starts a new run from its weights.",
    )


def take_weights(ansatz: Ansatz, source: Result | str | PathLike[str]) -> None:
    """Copy the weights of a network of the same shape."""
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
        "init_from needs the same ansatz and number of qubits, but the weights differ in shape: "
        f"{'; '.join(differences(theirs, ours)) or 'the layers have other names'}.",
    )
    ansatz.load_state_dict(weights)
