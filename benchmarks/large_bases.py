"""`recipe=vmc` in large bases, each molecule by the real command, beside CCSD(T).

A case is a name from CASES, and may be followed by overrides: "h2o steps=1000". Or `selected_ci`
and a number of determinants follow. The case `steps` times a reservoir's steps by its size.
"""

import tempfile
from collections.abc import Sequence
from time import perf_counter
from typing import cast

import numpy as np
import torch
from torch import distributed

from anqs.core.runtime import computing, thread_count
from anqs.core.shards import Shards
from anqs.variational import reservoir
from benchmarks.harness import Table, isolated, peak_gigabytes, shown, system_of
from benchmarks.solvers import run_selected_ci
from benchmarks.spread import run_command
from benchmarks.stepper import Stepper

NATURAL = "molecule.orbitals=natural"
_FROZEN_CORE = ["molecule.basis=cc-pvdz", "molecule.frozen_core=1", NATURAL]
CASES = {
    "h2o": ["molecule=h2o_ccpvdz", NATURAL],
    "n2": ["molecule=n2_ccpvdz", NATURAL],
    "n2_stretched": ["molecule=n2_ccpvdz", "molecule.bond_length=2.2", NATURAL],
    "lih": ["molecule=lih_choo", "molecule.basis=cc-pvtz", NATURAL],
    "c2": ["molecule=c2", *_FROZEN_CORE, "molecule.frozen_core=2"],
    "nh3": ["molecule=nh3_symmetric", *_FROZEN_CORE],
    "hf": ["molecule=inline", "molecule.atoms='F 0 0 0; H 0 0 0.917'", *_FROZEN_CORE],
}
SIZES = 10_000, 100_000, 1_000_000
N_DRAWS = 3


def _time_steps(rank: int, n_ranks: int, threads: int, store: str, size: int) -> None:
    distributed.init_process_group("gloo", f"file://{store}", rank=rank, world_size=n_ranks)
    # It fills at once: every step draws, and every string is worth keeping.
    reservoir.GROWTH = size
    filling = ["sweeps=0", "worth=0", "recombined=2"]
    options = [f"samples.reservoir.{option}" for option in filling]
    overrides = [*CASES["h2o"], "recipe=vmc", "schedule.n_samples=[1e12]", "schedule.until=[]"]
    with computing(threads):
        stepper = Stepper([*overrides, *options, f"samples.max_cap={size}"], Shards(rank, n_ranks))
        stepper.step()
        kept = cast(reservoir.KeptSamples, stepper.data.source)
        while not kept.tally.is_full:
            stepper.step()
        seconds = []
        # The first draw still has the many new strings of the filling to drop.
        for sweeps in [0] * (1 + N_DRAWS) + [1e9] * 9:
            kept.options, start = reservoir.Reservoir(sweeps=sweeps, worth=0), perf_counter()
            stepper.step()
            seconds.append(perf_counter() - start)
    if rank == 0:
        times = (f"{1e3 * np.median(part):,.0f}" for part in np.split(seconds[1:], [N_DRAWS]))
        Table.add(f"{kept.tally.kept:,}", n_ranks, threads, *times, f"{peak_gigabytes():.1f}")
    distributed.destroy_process_group()


def steps(sizes: Sequence[int]) -> None:
    Table("kept", "ranks", "threads", "a step that draws / ms", "a minibatch / ms", "GB a rank")
    for size in sizes:
        for n_ranks, threads in ((1, 1), (1, 2), (2, 1)):
            with tempfile.TemporaryDirectory() as directory:
                arguments = n_ranks, threads, f"{directory}/store", size
                torch.multiprocessing.spawn(_time_steps, arguments, nprocs=n_ranks)


def main(cases: Sequence[str]) -> None:
    if cases and cases[0] == "steps":
        return steps([int(float(size)) for size in cases[1:]] or SIZES)
    energies = "whole network", "on its samples", "with PT2", "CCSD(T)"
    table = Table("case", *energies, "determinants", "steps", "s", "CPU s", "GB")
    for case in cases or CASES:
        name, *changes = case.split()
        if changes[:1] == ["selected_ci"]:
            given = system_of(CASES[name]), int(changes[1]), thread_count(None), True
            trace = isolated(run_selected_ci, *given)
            lowest = trace.energies[-1]
            found = (
                f"{lowest:.6f}",
                f"{lowest + (trace.correction or 0):.6f}",
                "",
                f"{trace.n_determinants:,}",
                "",
            )
            table.add(case, "", *found, f"{trace.seconds[-1]:.0f}", "", f"{trace.peak_gb:.1f}")
            continue
        summary = run_command([*CASES[name], "recipe=vmc", "memory_gb=8", *changes])
        table.add(
            case,
            "{value:.6f} ± {error:.6f}".format(**summary["network_energy"]),
            f"{summary['energy']:.6f}",
            f"{summary['correction']['corrected_energy']:.6f}",
            shown(summary["references"]["ccsd_t"], ".6f"),
            *(f"{summary[key]:,}" for key in ("n_determinants", "steps")),
            *(f"{summary[key]:.0f}" for key in ("wall_seconds", "whole_cpu_seconds")),
            f"{summary['peak_gb']:.1f}",
        )
    return None
