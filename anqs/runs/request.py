"""What a user asks of `solve`, and the settings by which a stored run is recognised."""

import os
from dataclasses import asdict, dataclass
from typing import Any

from anqs.chemistry import Molecule
from anqs.core.cache import content_hash
from anqs.errors import require_integer, require_number
from anqs.runs.result import Result
from anqs.symmetry.pruning import Pruning
from anqs.systems.problem import SymmetrySet
from anqs.systems.system import System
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

    @property
    def is_ordinary(self) -> bool:
        return self.states == 1 and self.total_spin is None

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
