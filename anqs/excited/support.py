"""What a run for several states cannot do, refused by name."""

from collections.abc import Mapping
from typing import Any

from anqs.errors import require
from anqs.runs.request import Request
from anqs.subspace.selection import Selection
from anqs.systems.problem import Problem
from anqs.systems.system import System
from anqs.training.options import local_processes

# Each state trains a network of its own, and the search grows with the square of their number.
MAX_STATES = 200
_THESE = "states and total_spin"


def require_support(request: Request, system: System, options: Mapping[str, Any]) -> None:
    stages = request.recipe.stages
    require(
        request.states <= MAX_STATES,
        f"states={request.states} is too many: anqs trains a network for each, and at most "
        f"{MAX_STATES}. Narrow the search with total_spin, molecule.irrep or symmetry.sector.",
    )
    require(
        isinstance(stages[-1].source, Selection),
        f"{_THESE} need a recipe that ends on a selected set: recipe=refined or recipe=fast. "
        "recipe=vmc, recipe=paper, recipe=recurrent and selection=none do not.",
    )
    require(
        not any(stage.objective.noisy for stage in stages),
        f"{_THESE} cannot use objective=local_energy or another noisy objective, as local "
        "energies do not see the overlap with the lower states. Take objective=sampled_space.",
    )
    require(
        local_processes(options) * (options.get("num_nodes") or 1) == 1,
        f"{_THESE} run in one process: trainer.devices and trainer.num_nodes must be 1.",
    )
    require(request.init_from is None, f"{_THESE} cannot use init_from, which has one network.")
    require(
        request.total_spin is None or system.molecule is not None,
        "total_spin applies to molecules only.",
    )


def require_all_symmetries(problem: Problem) -> None:
    unused = [s.name for s in problem.system.symmetries if s.name not in problem.eigenvalues]
    require(
        not unused,
        f"{_THESE} need symmetry=full, which keeps each network in its sector; "
        f"{', '.join(unused)} would be left out.",
    )
