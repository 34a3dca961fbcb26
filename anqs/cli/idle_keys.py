"""Warnings for the keys that a command sets and that have no effect on its run."""

import re
import warnings
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING

from anqs.errors import AnqsWarning
from anqs.runs.overrides import explicit_keys

if TYPE_CHECKING:
    from anqs.variational.recipe import Recipe


def warn_of_idle_keys(overrides: Sequence[str], recipe: "Recipe") -> None:
    """Before training: those of the `overrides` that the `recipe` does not read."""
    from anqs.ansatz.base import Ansatz
    from anqs.variational.description import options_of

    rule, samples, is_spread = recipe.convergence, recipe.samples, recipe.is_for_spread_states
    ansatz, optimizer = (options_of(part)[0] for part in (recipe.ansatz, recipe.optimizer))
    is_fixed = rule and rule.min_explore_steps >= rule.max_explore_steps
    is_fixed = is_fixed and rule and len({*rule.anneal_ratio}) == 1
    smoothed = [getattr(stage.source, "smoothing", None) is not None for stage in recipe.stages]
    reasons = {
        "samples": recipe.selection and "the recipe trains on a selected set",
        r"samples\.(growth|max_cap|tolerance|every|reservoir)": samples
        and not samples.cap
        and "no cap is set",
        r"sampler\.smoothing": all(smoothed) and "samples.smoothing takes its place",
        r"convergence\.energy_share": not recipe.fit and "the recipe has no fit stage",
        r"convergence\.hold_steps": rule and not rule.decay_power and "the rate does not decay",
        r"(opening\.)?convergence\.(m.._explore_steps|patience)": recipe.steps and "steps is set",
        r"convergence\.(patience|tolerance)": is_fixed and "the run has a fixed length",
        r"evaluation\.samples": not is_spread and "only a spread state is measured by sampling",
        r"evaluation\.(correction|max_connections)": is_spread
        and "the run is measured by sampling",
        "projection": not recipe.can_project and "the recipe trains on a set of strings",
        "pruning": isinstance(ansatz, type)
        and not issubclass(ansatz, Ansatz)
        and "only an autoregressive network has a tree to prune",
        r"trainer\.gradient_clip_val": not getattr(optimizer, "reads_gradient", True)
        and "the optimiser reads no gradient",
    }
    _warn(overrides, reasons)


def warn_of_idle_stages(
    overrides: Sequence[str], recipe: "Recipe", trained: Collection[str]
) -> None:
    """After training: those of the `overrides` whose stage is not among the `trained` ones."""
    last = [stage.name for stage in recipe.stages if stage.projection is None][-1]
    reasons: dict[str, object] = {
        "fit": "fit" not in trained and "the stage fit took no step",
        "objective": last not in trained and f"the stage {last} took no step",
    }
    if recipe.opening and not {"fit", last} & {*trained}:
        # These two act before then: as the test for refining, and as a ceiling on the opening.
        keys = r"(?!selection\.tolerance|convergence\.max_explore_steps)(selection|convergence)"
        reasons[keys] = "the refinement took no step. Set the first stage as opening.NAME=VALUE"
    _warn(overrides, reasons)


def _warn(overrides: Sequence[str], reasons: Mapping[str, object]) -> None:
    """`reasons` has a pattern for some keys, and why they are idle or else something false."""
    for key in explicit_keys(overrides):
        found = [why for keys, why in reasons.items() if why and re.match(rf"{keys}(\.|$)", key)]
        if found:
            warnings.warn(f"{key} has no effect: {found[0]}.", AnqsWarning, stacklevel=1)
