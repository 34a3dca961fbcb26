"""Two recipes, PySCF's FCI and selected CI on the same integrals and threads."""

from collections.abc import Sequence

import numpy as np

from anqs.core.runtime import thread_count
from anqs.report.style import ERROR_FLOOR, colour, error_axis, figure_at
from benchmarks.harness import OUTPUT, Table, isolated, shown, system_of
from benchmarks.solvers import Trace, run_anqs, run_fci, run_selected_ci

PAPER_LIMITS = ("recipe=paper", "trainer.max_steps=6000", "trainer.max_time=90")


def _phases(trace: Trace) -> str:
    seconds = trace.summary.get("seconds_by_phase", {})
    return ", ".join(f"{name} {value / trace.seconds[-1]:.0%}" for name, value in seconds.items())


def main(cases: Sequence[str]) -> None:
    names, threads = cases or ("n2", "licl", "li2o"), thread_count(None)
    table = Table(
        "molecule",
        "solver",
        "s to CCSD",
        "s to 1.6 mHa",
        "s in all",
        "steps",
        "error / mHa",
        "peak GB",
        "time by phase",
    )
    with figure_at(OUTPUT / "compare.png", 2 + 3 * len(names), 3.4) as figure:
        for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
            molecule = system_of([f"molecule={name}"])
            fast = isolated(run_anqs, molecule, [], threads)
            traces = {
                "fast recipe": fast,
                "paper recipe": isolated(run_anqs, molecule, PAPER_LIMITS, threads),
                "PySCF FCI": isolated(run_fci, molecule, threads),
                "selected CI": isolated(run_selected_ci, molecule, fast.n_determinants, threads),
            }
            for number, (solver, trace) in enumerate(traces.items()):
                errors = 1e3 * (np.array(trace.energies) - molecule.references.fci)
                table.add(
                    name,
                    solver,
                    shown(trace.seconds_to("ccsd", molecule), ".3g"),
                    shown(trace.seconds_to("chemical_accuracy", molecule), ".3g"),
                    f"{trace.seconds[-1]:.3g}",
                    trace.summary.get("steps", ""),
                    f"{errors[-1]:.4f}",
                    f"{trace.peak_gb:.1f}",
                    _phases(trace),
                )
                errors = np.maximum(np.abs(errors), ERROR_FLOOR)
                axes.plot(trace.seconds, errors, color=colour(number), lw=1, label=solver)
                axes.plot(trace.seconds[-1], errors[-1], "o", color=colour(number), ms=4)
            axes.set(xscale="log", xlabel="seconds", title=name)
            axes.xaxis.set_major_formatter("{x:g}")
            error_axis(axes, True)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")
    print(f"\n{threads} threads. The plot is {OUTPUT / 'compare.png'}.")
