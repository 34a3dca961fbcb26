"""The table that ends a run."""

import textwrap
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from anqs.runs import stored
from anqs.runs.leading import is_led_by_network
from anqs.runs.units import units_of

REFERENCE_NAMES = {"hf": "HF", "cisd": "CISD", "ccsd": "CCSD", "ccsd_t": "CCSD(T)", "fci": "FCI"}
NEARLY_EXACT = ("DMRG", "QMC")
FILES = (
    stored.RESULT,
    stored.WAVEFUNCTION,
    stored.STATES,
    stored.CORRELATIONS,
    stored.FCIDUMP,
    stored.PAULI,
    stored.METRICS,
    stored.PLOT,
    stored.CORRELATION_PLOT,
    stored.CHECKPOINT,
)


def _state_lines(summary: Mapping[str, Any]) -> list[str]:
    """A column is left out if no state has a value in it."""
    units, states = units_of(summary), summary["states"]
    is_molecule = states[0]["excitation_energy_ev"] is not None
    columns = {
        "irrep": ("irrep", "", 1),
        "<S^2>": ("spin_square", "z.3f", 1),
        units.energy: ("energy", ".7f", 1),
        f"- {units.exact} / {units.thousandth}": ("error", "z.4f", 1e3),
        "excitation" + " / eV" * is_molecule: ("excitation_energy" + "_ev" * is_molecule, ".4f", 1),
        "oscillator strength": ("oscillator_strength", ".5f", 1),
    }
    table = [["state", *map(str, range(len(states)))]]
    for heading, (key, form, factor) in columns.items():
        cells = ["" if s[key] is None else format(s[key] * factor, form) for s in states]
        table += [[heading, *cells]] if any(cells) else []
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in table]
    return ["  ".join(row) for row in zip(*padded, strict=True)]


def _sampled_lines(summary: Mapping[str, Any]) -> list[str]:
    lines = [
        f"{name:18}{summary[key]['value']:15.3g}  +- {summary[key]['error']:.1g}"
        for key, name in (("variance", "  variance"), ("v_score", "  V-score"))
        if summary.get(key)
    ]
    if summary.get("spread"):
        lines.append(
            f"The state is spread: its {summary['n_determinants']:,} exported determinants alone "
            f"have energy = {summary['energy']:.4f}."
        )
    return lines


def final_table(summary: Mapping[str, Any], directory: Path | None) -> str:
    references, network, correction = (
        summary[k] for k in ("references", "network_energy", "correction")
    )
    units = units_of(summary)
    method = (summary.get("fci_source") or "").partition(" ")[0]
    units = replace(units, exact=method) if method in NEARLY_EXACT else units
    names = REFERENCE_NAMES | {"fci": units.exact}
    rows = [(name, references[key], 0.0) for key, name in names.items()]
    if is_led_by_network(summary):
        rows.append(("anqs network", network["value"], network["error"]))
    else:
        if summary.get("vmc_energy") != summary["energy"]:
            rows.append(("anqs, by sampling", summary.get("vmc_energy"), 0.0))
        rows.append(("anqs energy", summary["energy"], 0.0))
        rows.append(("  whole network", network["value"], network["error"]))
    if correction:
        rows.append(("  subspace + PT2", correction["corrected_energy"], correction["error"]))
    headings = units.energy, f"- {units.exact} / {units.thousandth}"
    exact, size = references["fci"], summary["sector_size"]
    lines = [
        f"{summary['name']}: {summary['n_qubits']} qubits, {summary['n_z2']} Z2 symmetries, "
        f"{summary['n_determinants']:,} of {size:{',' if size < 1e15 else '.2e'}} determinants",
        f"{'':18}{headings[0]:>15}{'' if exact is None else headings[1]:>16}",
    ]
    for name, value, error in rows:
        if value is not None:
            difference = "" if exact is None else f"{1e3 * (value - exact):.4f}"
            bar = f"  +- {1e3 * error:.2g} {units.thousandth}" if error else ""
            lines.append(f"{name:18}{value:15.7f}{difference:>16}{bar}")
    lines += _state_lines(summary) if "networks" in summary else []
    lines += _sampled_lines(summary)
    reached = summary["seconds_to_chemical_accuracy"]
    lines.append(
        f"{summary['steps']:,} steps in {summary['train_seconds']:.1f} s ({summary['stopped_by']})"
        + (
            f"; chemical accuracy after {reached:.2f} s"
            if units.accuracy and reached is not None
            else ""
        )
    )
    lines += [
        f"  {stage['name']}: {stage['steps']:,} steps in {stage['seconds']:.1f} s"
        for stage in summary.get("stages", ())
    ]
    if directory is not None:
        lines += [f"  {directory / name}" for name in FILES if (directory / name).exists()]
    for text in (*summary.get("notes", ()), summary.get("advice")):
        lines += textwrap.wrap(text or "", 100, break_long_words=False, break_on_hyphens=False)
    return "\n".join(line.rstrip() for line in lines)
