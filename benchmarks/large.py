"""Bases past exact diagonalisation, beside selected CI with as many determinants."""

from collections.abc import Sequence

from anqs.core.runtime import thread_count
from benchmarks.harness import Table, isolated, shown, system_of
from benchmarks.solvers import run_anqs, run_selected_ci, with_fci

CASES = {
    "lih_ccpvtz": ["molecule=lih_choo", "molecule.basis=cc-pvtz"],
    "h2o_ccpvdz": ["experiment=h2o_ccpvdz"],
    "n2_ccpvdz": ["experiment=n2_ccpvdz"],
    "n2_ccpvdz_stretched": ["experiment=n2_ccpvdz", "molecule.bond_length=2.2"],
}


def main(cases: Sequence[str]) -> None:
    threads = thread_count(None)
    table = Table(
        "system", "method", "energy / Ha", "determinants", "s to 1.6 mHa", "s in all", "peak GB"
    )
    for name in cases or CASES:
        molecule = system_of(CASES[name])
        if name == "lih_ccpvtz":
            molecule = with_fci(molecule)
        for method in ("ccsd", "ccsd_t", "fci"):
            table.add(name, method, shown(getattr(molecule.references, method), ".6f"), *[""] * 4)
        ours = isolated(run_anqs, molecule, CASES[name], threads)
        selected = isolated(run_selected_ci, molecule, ours.n_determinants, threads)
        for method, trace in (("selected CI", selected), ("anqs", ours)):
            table.add(
                name,
                method,
                f"{trace.energies[-1]:.6f}",
                f"{trace.n_determinants:,}",
                shown(trace.seconds_to("chemical_accuracy", molecule), ".0f"),
                f"{trace.summary.get('wall_seconds', trace.seconds[-1]):.0f}",
                f"{trace.peak_gb:.1f}",
            )
        whole, correction = ours.summary["network_energy"], ours.summary["correction"]
        for method, energy, error in (
            ("anqs, whole network", whole["value"], whole["error"]),
            ("anqs subspace", correction["subspace_energy"], 0),
            ("anqs subspace + PT2", correction["corrected_energy"], correction["error"]),
        ):
            table.add(name, method, f"{energy:.6f} +- {error:.6f}", *[""] * 4)
