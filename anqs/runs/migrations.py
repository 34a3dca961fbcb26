"""Checkpoints of earlier format versions, brought up to date as they are read.

Before version 4, result.json lacks `exported_stage` and the keys on Markov chains. Before version 3
it lacks `states`, which `Result.states` makes up for, and in version 1 also the keys on stages and
on convergence. If such a run is continued after its fit stage, that stage's energy is null and its
seconds are in proportion to its steps.
"""

import math
from typing import Any

SAMPLING = "SamplingDataModule"


def _stages_as_a_list(checkpoint: dict[str, Any]) -> None:
    """1 to 2: the plan, the clock and the amplitudes pass from the DataModule to the driver."""
    if SAMPLING not in checkpoint:
        return
    feed, settings = checkpoint[SAMPLING], checkpoint["anqs"]["settings"]
    plan = {name: feed.pop(name) for name in ("anneal_from", "anneal_steps", "history")}
    supply = feed.pop("working_set") or {}
    feed.update(position=0, supply=supply)
    ends = []
    if settings["fit"]["kind"] and settings["convergence"]["kind"] and plan["anneal_from"]:
        share = 1 - settings["convergence"]["energy_share"]
        last = plan["anneal_from"] + math.floor(share * plan["anneal_steps"]) + 1
        if feed["step"] >= last:
            # Version 1 kept no record of stages: the time is divided by steps, the energy unknown.
            seconds = sum(feed["seconds"].values()) * last / feed["step"]
            ends = [{"name": "fit", "step": last, "seconds": seconds, "energy": None}]
    checkpoint["driver"] = {
        "ends": ends,
        "plan": plan,
        "seconds": feed.pop("seconds"),
        "amplitudes": supply and {name: supply.pop(name) for name in ("psi", "energy")},
    }
    settings.update(opening={"kind": None}, samples={"kind": None})


def _one_state(checkpoint: dict[str, Any]) -> None:
    """2 to 3: a run may have several states, and its own checkpoint then holds their agenda."""
    if "anqs" in checkpoint:
        checkpoint["anqs"]["settings"].update(states=1, total_spin=None)


def _any_sampler(checkpoint: dict[str, Any]) -> None:
    """3 to 4: a sampler has a state, a source its amplitudes, and the driver a best stage."""
    if "anqs" in checkpoint:
        checkpoint["anqs"]["settings"].update(steps=None)
        permuting = dict.fromkeys(("spin_flip", "momentum", "point_group"))
        checkpoint["anqs"]["settings"]["symmetry"].update(permuting)
    if SAMPLING not in checkpoint:
        return
    sampling, driver = checkpoint[SAMPLING], checkpoint["driver"]
    source, latest = sampling.pop("supply"), sampling.pop("latest_bits")
    if "bits" in source:
        source |= driver["amplitudes"] or {"psi": None, "energy": 0.0}
    else:
        source = {"growth": source.get("reviews"), "cached": source.get("pool"), "latest": latest}
    sampling.update(start=driver["plan"].get("start", 0), sampler={}, source=source)
    driver.update(best=None, exports_best=False, is_last=False)
    driver["plan"].update(trust=None)
    del driver["amplitudes"]


_FROM_VERSION = {1: _stages_as_a_list, 2: _one_state, 3: _any_sampler}


def migrate(checkpoint: dict[str, Any]) -> dict[str, Any]:
    while (version := checkpoint["format_version"]) in _FROM_VERSION:
        _FROM_VERSION[version](checkpoint)
        checkpoint["format_version"] = version + 1
    return checkpoint
