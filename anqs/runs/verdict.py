"""Whether a run has converged, judged without any reference energy, and what to try if not."""

from collections.abc import Mapping
from typing import Any

from anqs.variational.driver import Driver

_ON_A_LIMIT = {
    "max_steps": "trainer.max_steps cut it off: resume it with a higher limit",
    "max_time": "trainer.max_time cut it off: resume it with a higher limit",
    "callback": "A callback stopped it: resume it",
}
_FOR_THE_NETWORK = (
    "Try a wider network (ansatz.hidden), longer training (convergence.min_explore_steps) or "
    "another seed"
)
_FOR_THE_SET = "Raise selection.max_determinants or memory_gb, which limit the set"
_FOR_THE_SAMPLES = "Raise sampler.max_distinct or samples.max_cap, or try recipe=refined"


def shortfalls(figures: Mapping[str, Any], driver: Driver) -> tuple[float | None, float | None]:
    """The energy above the best state on the set, and that outside the set; None if unknown."""
    if figures["correction"]:
        return figures["above_subspace"], abs(figures["correction"]["second_order"])
    working_set = driver.feed.working_set
    if working_set is None or driver.strings is None:
        return None, None
    # A set that has just been renewed holds the energy that was found outside the last one.
    growth = working_set.growth
    gained = growth.energies[-1] - working_set.strings.target.energy
    return driver.strings.energy - working_set.strings.target.energy, growth.missing - gained


def judge(
    figures: Mapping[str, Any], driver: Driver, stopped_by: str, accuracy: float
) -> tuple[bool | None, str | None]:
    """`converged` and `advice` of result.json."""
    above, outside = shortfalls(figures, driver)
    if "spread" in figures and stopped_by in _ON_A_LIMIT:
        return (
            False,
            f"The run has not converged: its rate has not annealed. {_ON_A_LIMIT[stopped_by]}.",
        )
    if above is None or outside is None:
        return None, None
    if above + outside <= accuracy:
        return True, None
    found, remedies = [], []
    if above > accuracy / 2:
        found.append(f"it is {above:.2g} above the best state on its set of determinants")
        remedies.append(_FOR_THE_NETWORK)
    if outside > accuracy / 2:
        found.append(f"about {outside:.2g} of energy lies outside the set")
        remedies.append(_FOR_THE_SET if driver.feed.working_set else _FOR_THE_SAMPLES)
    if stopped_by in _ON_A_LIMIT:
        remedies = [_ON_A_LIMIT[stopped_by]]
    return False, f"The run has not converged: {', and '.join(found)}. {'. '.join(remedies)}."
