"""What a job tells the user on the way."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

from anqs.core import progress
from anqs.core.progress import compilation_notice as compilation_notice
from anqs.errors import AnqsWarning, NotConvergedWarning
from anqs.runs.overrides import section_of


def show_warning(
    message: Any,
    category: type[Warning],
    filename: str,
    lineno: int,
    *_: Any,
    job: str = "",
    **__: Any,
) -> None:
    """`job` says which of a sweep's it is about."""
    if issubclass(category, NotConvergedWarning):
        return  # The last lines of the run say it.
    if issubclass(category, AnqsWarning):
        progress.say(f"{job} Warning: {message}".lstrip())
    else:
        progress.say(warnings.formatwarning(message, category, filename, lineno).rstrip())


def warn_of_an_idle_sampler(config: Mapping[str, Any], swept: Sequence[str]) -> None:
    """An ablation of the sampler says nothing if H proposes the determinants from the start."""
    keys = sorted({"pruning", "symmetry"} & {*map(section_of, swept)})
    if keys and not config.get("opening") and (config.get("selection") or {}).get("propose"):
        warnings.warn(
            f"The sweep varies {' and '.join(keys)}, which can hardly matter under recipe=fast: "
            "selected CI finds the determinants there. Use recipe=vmc to study the sampler.",
            AnqsWarning,
            stacklevel=1,
        )


def recipe_line(config: Mapping[str, Any], arguments: Mapping[str, Any]) -> str:
    """From the job's config, and the arguments of `solve` that it gave."""
    recipe, pruning = arguments["recipe"], arguments.get("pruning")
    parts = recipe.describe()
    words = [
        f"{config['job']['choices'].get('recipe')} ({' > '.join(s.name for s in recipe.stages)})",
        parts["ansatz"]["kind"],
        parts["optimizer"]["kind"],
        *([f"pruning {pruning.name}"] if pruning else []),
        f"seed {arguments.get('seed', 0)}",
    ]
    return f"Recipe: {', '.join(words)}"
