"""Whether a recipe suits the state, said before training."""

import warnings

from anqs.errors import AnqsWarning
from anqs.subspace.spreading import advice, looks_spread
from anqs.systems.problem import Problem
from anqs.variational.recipe import Recipe


def warn_of_another_recipe(problem: Problem, recipe: Recipe) -> None:
    system, molecule = problem.system, problem.system.molecule
    is_delocalised = molecule is not None and not molecule.sites
    if recipe.is_for_spread_states and not is_delocalised:
        return
    if looks_spread(system.hamiltonian, problem.reference, problem.sector.size, bool(molecule)):
        warnings.warn(advice(is_delocalised), AnqsWarning, stacklevel=4)
