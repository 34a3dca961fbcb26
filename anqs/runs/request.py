"""What a user asks of `solve`, and how that meets a stored run: resuming it, or its weights."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from anqs.ansatz.wave_function import WaveFunction
from anqs.chemistry import Molecule
from anqs.core.bits import pack
from anqs.core.cache import content_hash
from anqs.core.nested import differences, flatten
from anqs.errors import AnqsWarning, require, require_integer, require_number, typed
from anqs.runs import stored
from anqs.runs.networks import ansatz_weights
from anqs.runs.result import Result
from anqs.symmetry.pruning import Pruning
from anqs.systems.problem import Problem, SymmetrySet
from anqs.systems.system import System
from anqs.variational.description import options_of
from anqs.variational.evaluation import Evaluation
from anqs.variational.recipe import Recipe


@dataclass(frozen=True)
class Request:
    """The arguments of `solve` that decide the result."""

    system: System | Molecule | None
    recipe: Recipe
    pruning: Pruning
    symmetry: SymmetrySet
    seed: int
    spin_penalty: float
    init_from: Result | str | os.PathLike[str] | None
    evaluation: Evaluation
    states: int = 1
    total_spin: float | None = None

    def __post_init__(self) -> None:
        require_integer("seed", self.seed, 0)
        require_number("spin_penalty", self.spin_penalty, 0)
        require_integer("states", self.states, 1)
        if self.total_spin is not None:
            require_number("total_spin", self.total_spin, 0, 1000)
        require(
            self.is_ordinary or all(value is None for value in self.symmetry.permuting.values()),
            "A spin flip, a momentum or a point group gives one state at a time. Leave states and "
            "total_spin out, and sweep over the quantum number.",
        )

    @property
    def is_ordinary(self) -> bool:
        return self.states == 1 and self.total_spin is None

    def following(self, saved: Mapping[str, Any] | None) -> "Request":
        """With the width of the run that it continues, `saved`, or starts from, if it names none.

        A continued run also keeps its largest cap.
        """
        recipe, start = self.recipe, self.init_from
        if saved:
            earlier = saved["anqs"]["settings"]
        elif isinstance(start, Result):
            earlier = start.summary["settings"]
        elif start is not None:
            earlier = stored.read_checkpoint(Path(start))["anqs"]["settings"]
        else:
            return self
        width = earlier["ansatz"].get("hidden")
        if width and options_of(recipe.ansatz)[1].get("hidden", width) is None:
            recipe = replace(recipe, ansatz=partial(recipe.ansatz, hidden=width))
        if saved and recipe.samples and recipe.samples.max_cap is None:
            max_cap = earlier["samples"].get("max_cap")
            recipe = replace(recipe, samples=replace(recipe.samples, max_cap=max_cap))
        return replace(self, recipe=recipe)

    def settings(self, system: System) -> dict[str, Any]:
        return {
            "system": dict(system.description),
            "symmetry": self.symmetry.describe(system.n_qubits),
            "pruning": asdict(self.pruning),
            "seed": int(self.seed),
            "spin_penalty": self.spin_penalty,
            "states": int(self.states),
            "total_spin": None if self.total_spin is None else float(self.total_spin),
            "init_from": self._start(),
            **self.recipe.describe(),
            "evaluation": asdict(self.evaluation),
        }

    def _start(self) -> str | None:
        if isinstance(self.init_from, Result):
            return f"result {content_hash({'psi': self.init_from.psi})[:12]}"
        return None if self.init_from is None else os.path.normpath(str(self.init_from))


# These say how long a run goes on and how closely it is sampled or measured, not which run it is.
ADJUSTABLE = {"convergence", "schedule", "evaluation"}


def require_same_run(before: Mapping[str, Any], now: Mapping[str, Any], directory: Any) -> None:
    fixed = {
        key: value for key, value in flatten(now).items() if not ADJUSTABLE & {*key.split(".")}
    }
    fixed.pop("steps", None)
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


def take_weights(
    ansatz: WaveFunction, source: Result | str | os.PathLike[str], keeps_even_spin: bool = True
) -> None:
    """Copy the weights of a network of the same shape, which a recurrent one has at any size.

    One of even spin stays so only if it `keeps_even_spin`.
    """
    if isinstance(source, Result):
        require(source.network is not None, "init_from: that result has no network.")
        weights = source.network.state_dict() if source.network else {}
    else:
        weights = ansatz_weights(stored.read_checkpoint(Path(source)))
    theirs, ours = (
        {name: list(tensor.shape) for name, tensor in state.items() if tensor.ndim}
        for state in (weights, ansatz.state_dict())
    )
    require(
        theirs == ours,
        "init_from needs the same ansatz, and for a NADE the same number of qubits. A GRU needs "
        "the same kind of geometry and sign rule. The weights differ in shape: "
        f"{'; '.join(differences(theirs, ours)) or 'the layers have other names'}.",
    )
    ansatz.load_state_dict({k: v for k, v in weights.items() if k != "is_even" or keeps_even_spin})
