"""The table that ends a run."""

import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path

from anqs.runs import stored
from anqs.runs.record import Summary, counted, counted_z2, shown_energy, units_of

REFERENCE_NAMES = {"hf": "HF", "cisd": "CISD", "ccsd": "CCSD", "ccsd_t": "CCSD(T)", "fci": "FCI"}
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
_ENDINGS = {"max_steps": "trainer.max_steps", "max_time": "trainer.max_time"}
_WIDTH = 100


def aligned(columns: Mapping[str, Sequence[str]], left: Sequence[str] = ()) -> list[str]:
    """Lines under their headings. A column is left out if none of its cells is filled."""
    padded = []
    for heading, cells in columns.items():
        width, side = max(map(len, [heading, *cells])), "<" if heading in left else ">"
        padded += [[f"{cell:{side}{width}}" for cell in (heading, *cells)]] if any(cells) else []
    return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]


def headings(summary: Summary) -> tuple[str, str, str]:
    """Of an energy, of how far it is above the exact one, and of its error bar."""
    is_hartree = units_of(summary).accuracy is not None
    large, small = (" (Ha)", " (mHa)") if is_hartree else ("", "")
    return f"energy{large}", f"above {units_of(summary).exact}{small}", f"error bar{small}"


def _energy_lines(summary: Summary) -> list[str]:
    references, units = summary["references"], units_of(summary)
    network, correction, exact = summary["network_energy"], summary["correction"], references["fci"]
    names = REFERENCE_NAMES | {"fci": units_of(summary).exact}
    rows = [(name, references[key], 0.0) for key, name in names.items()]
    if shown_energy(summary).is_of_network:
        rows.append(("anqs, whole network", network["value"], network["error"]))
    else:
        if summary.get("vmc_energy") != summary["energy"]:
            rows.append(("anqs, after sampling", summary.get("vmc_energy"), 0.0))
        rows.append(("anqs energy", summary["energy"], 0.0))
        rows.append(("  whole network", network["value"], network["error"]))
    if correction:
        rows.append(("  its set, with PT2", correction["corrected_energy"], correction["error"]))
    methods, values, bars = zip(*(row for row in rows if row[1] is not None), strict=True)
    cells = (
        [f"{value:z.7f}" for value in values],
        ["" if exact is None else units.difference(value - exact) for value in values],
        [units.difference(bar) if bar else "" for bar in bars],
    )
    return aligned(
        {"method": methods, **dict(zip(headings(summary), cells, strict=True))}, ["method"]
    )


def _state_lines(summary: Summary) -> list[str]:
    units, states, (energy, above, _) = units_of(summary), summary["states"], headings(summary)
    in_ev = states[0]["excitation_energy_ev"] is not None

    def cells(key: str, form: str) -> list[str]:
        return ["" if (value := s.get(key)) is None else format(value, form) for s in states]

    columns = {
        "state": [*map(str, range(len(states)))],
        "irrep": cells("irrep", ""),
        "<S^2>": cells("spin_square", "z.3f"),
        energy: cells("energy", "z.7f"),
        above: ["" if s["error"] is None else units.difference(s["error"]) for s in states],
        "excitation" + " (eV)" * in_ev: cells("excitation_energy" + "_ev" * in_ev, "z.4f"),
        "oscillator strength": cells("oscillator_strength", "z.5f"),
    }
    return ["", *aligned(columns)]


def _sentences(summary: Summary) -> list[str]:
    variances = {"Variance": summary.get("variance"), "V-score": summary.get("v_score")}
    sampled = [
        f"{name} {v['value']:z.3g} +- {v['error']:.1g}" for name, v in variances.items() if v
    ]
    found = [f"{', '.join(sampled)}."] if sampled else []
    if summary.get("spread"):
        found.append(
            f"The state is spread: its {summary['n_determinants']:,} exported determinants alone "
            f"have energy = {summary['energy']:z.4f}."
        )
    stages = [f"{stage['name']} {stage['steps']:,}" for stage in summary.get("stages", ())]
    ending, reached = summary["stopped_by"], summary["seconds_to_chemical_accuracy"]
    by_stage = f" ({', '.join(stages)})" if len(stages) > 1 else ""
    found.append(
        f"{summary['steps']:,} steps{by_stage} in {summary['train_seconds']:.1f} s, "
        f"ended by {_ENDINGS.get(ending, ending)}."
    )
    if units_of(summary).accuracy and reached is not None:
        found.append(f"Chemical accuracy after {reached:.2f} s.")
    return found


def final_table(summary: Summary, directory: Path | None) -> str:
    lines = [
        f"{summary['name']}: {summary['n_qubits']} qubits, {counted_z2(summary['n_z2'])}, "
        f"{summary['n_determinants']:,} of {counted(summary['sector_size'])} determinants",
        *_energy_lines(summary),
        *(_state_lines(summary) if "networks" in summary else []),
        "",
    ]
    lines += _wrapped(*_sentences(summary), *summary.get("notes", ()))
    if directory is not None:
        files = ", ".join(name for name in FILES if (directory / name).exists())
        lines += [f"Saved in {directory}", *_wrapped(files, indent="  ")]
    return "\n".join([*lines, *_wrapped(summary.get("advice") or "")])


def _wrapped(*texts: str, indent: str = "") -> list[str]:
    wrapper = textwrap.TextWrapper(
        _WIDTH, indent, indent, break_long_words=False, break_on_hyphens=False
    )
    return [line for text in texts for line in wrapper.wrap(text)]
