"""Whether a recipe suits the state, judged before training from a small selected CI."""

import warnings

from anqs.errors import AnqsWarning
from anqs.subspace.search import rank_starts
from anqs.systems.problem import Problem
from anqs.variational.recipe import Recipe

# A set can hold a good part of a smaller sector, however the state is spread.
LARGE_SECTOR = 5_000_000
# Of the first-order weight beyond a few hundred strings. It is 0.02 to 0.04 for H2O and N2 in
# cc-pVDZ, and 0.07 to 0.4 for chains and lattices.
SPREAD_WEIGHT = 0.05


def warn_of_another_recipe(problem: Problem, recipe: Recipe) -> None:
    if recipe.is_for_spread_states or problem.sector.size < LARGE_SECTOR:
        return
    system = problem.system
    if system.molecule and system.molecule.norb > 2 * sum(system.molecule.nelec):
        return  # That weight lies in a large basis, which a recurrent network does not help with.
    found = rank_starts(system.hamiltonian, problem.reference[None])[0]
    if found.outside < SPREAD_WEIGHT:
        return
    local = " molecule.orbitals=local" if system.molecule and not system.molecule.sites else ""
    warnings.warn(
        "The state looks spread over more determinants than this recipe can hold, so its energy "
        f"will be far off. Run the same command with recipe=recurrent{local} (in Python: "
        f"recipe=anqs.Recipe.recurrent(){', and orbitals=' + repr('local') if local else ''}).",
        AnqsWarning,
        stacklevel=4,
    )
