"""result.json: every key of it, and the numbers that a run is shown by.

A run of an earlier release lacks the keys that were added since, so read those with `get`.
"""

from dataclasses import replace
from typing import Any, NamedTuple, NotRequired, TypedDict

from anqs.core.references import HARTREE, OPERATORS_OWN, References, Units

# In `stopped_by`: the run annealed to its end, but on fewer samples than it wanted.
HELD_BACK = "cap"
# What can cut a run off, by its name in `stopped_by`.
LIMITS = {
    "max_steps": "trainer.max_steps",
    "max_time": "trainer.max_time",
    "callback": "a callback",
}


class StateEntry(TypedDict, total=False):
    """One of `states`. A run for one state has only the first three keys."""

    energy: float
    spin_square: float | None
    irrep: str | int | None
    error: float | None  # `energy` less the exact one, if the sector could be diagonalised.
    excitation_energy: float  # Above the lowest state, from which the transitions start too.
    excitation_energy_ev: float | None
    transition_dipole: list[float] | None  # In atomic units, with an arbitrary sign.
    oscillator_strength: float | None  # 2/3 of the excitation energy times that dipole squared.
    dipole: list[float] | None
    sector: dict[str, str]
    n_determinants: int
    network: int  # The network that it overlaps most.
    is_one_network: bool  # Whether it is that network's own state, to an overlap of 0.999.


class Summary(TypedDict):
    """Energies are in Ha for a molecule, and else in the operator's own unit."""

    format_version: int
    name: str

    # Of the exported state, which is the network's amplitudes on a set of determinants.
    energy: float  # Exactly <psi|H|psi>.
    error: float | None  # `energy` less the exact energy.
    vmc_energy: float | None  # As `energy`, at the end of the sampling stage.
    n_determinants: int
    outside_probability: float  # The network's probability outside the set.
    above_subspace: float | None  # `energy` less the lowest eigenvalue on the set.
    correction: dict[str, float] | None  # subspace_energy, second_order, corrected_energy, error.
    leading_determinants: list[dict[str, Any]]  # Ten, as string (2, a, b, 0), amplitude, weight.
    states: list[StateEntry]

    # Of a molecule's exported state. If that is spread, they are sampled or None. A Hubbard model
    # has the sampled ones.
    n_electrons: NotRequired[float | None]
    spin_square: NotRequired[float | None]
    spin_square_error: NotRequired[float]
    natural_occupations: NotRequired[list[float] | None]
    dipole: NotRequired[list[float] | None]  # In atomic units, about the input's origin.

    # Of the whole network.
    n_weights: int  # Real numbers; a complex weight counts twice.
    network_energy: dict[str, Any]  # value, error, method, and samples if it is sampled.
    spread: NotRequired[bool]  # Whether the set is too small a part of it to stand for it.
    # <H^2> - <H>^2, from two independent local energies of a sample, so that their noise drops out.
    variance: NotRequired[dict[str, float]]  # value, error.
    # VarBench's N variance / (E - the mean of H)^2, where N counts the spins or the electrons.
    v_score: NotRequired[dict[str, float] | None]  # value, error.

    # Of the system.
    references: dict[str, Any]  # hf, cisd, ccsd, ccsd_t and fci, each an energy or None.
    fci_source: str | None
    n_qubits: int
    n_z2: int  # The Z2 symmetries that were used,
    n_z2_found: int  # and those that H has.
    sector: dict[str, str]  # The eigenvalue of each symmetry.
    # The order of the group that the network is projected on, and the quantum numbers of its
    # generators: a sign, or k of a translation. None if it is not projected.
    projection: NotRequired[dict[str, Any] | None]
    sector_size: int
    sector_size_with_z2: int | None  # These two are the paper's Table 1.
    sector_size_without_z2: int | None

    # Of the training.
    steps: int
    stages: list[dict[str, Any]]  # name, steps, seconds, energy.
    exported_stage: str  # The best one.
    acceptance: float | None  # These three are of the last step's Markov chains.
    r_hat: float | None
    autocorrelation_time: float | None
    networks: NotRequired[list[dict[str, Any]]]  # For several states: directory, energy, steps...
    stopped_by: str  # "convergence", HELD_BACK, or one of LIMITS.
    converged: bool | None  # Judged without references; None if it cannot be judged.
    advice: str | None  # What to try, if it has not converged.
    train_seconds: float
    seconds_by_phase: dict[str, float]
    lowest_estimate_biased_low: float | None  # The paper's figure of merit.
    # When the energy first came within 1.6 mHa of FCI, or below CCSD (within 0.001 mHa of an exact
    # CCSD). A noisy estimate must stay there for 10 steps.
    steps_to_chemical_accuracy: int | None
    seconds_to_chemical_accuracy: float | None
    steps_to_ccsd: int | None
    seconds_to_ccsd: float | None

    # Of the run.
    warnings: list[str]
    notes: list[str]  # Which state was solved, and how to choose another.
    threads: int
    processes: int
    settings: dict[str, Any]  # All that decides the result.
    versions: dict[str, str | None]


class ShownEnergy(NamedTuple):
    """The energy that a run is shown by. For a spread state, `energy` has too few strings for that.

    Attributes:
        bar: its standard error.
        error: how far it lies above the exact energy, if that is known.
        is_of_network: whether it is `network_energy`.
    """

    value: float
    bar: float
    error: float | None
    is_of_network: bool


def shown_energy(summary: Summary) -> ShownEnergy:
    network, exact = summary["network_energy"], summary["references"]["fci"]
    is_of_network = bool(summary.get("spread")) and network["value"] is not None
    value, bar = (network["value"], network["error"]) if is_of_network else (summary["energy"], 0.0)
    return ShownEnergy(value, bar, None if exact is None else value - exact, is_of_network)


def cut_off_by(summary: Summary) -> str:
    """The limit that ended the run, as the user sets it; "" if the run came to its own end."""
    return LIMITS.get(summary.get("stopped_by", ""), "")


def units_of(summary: Summary) -> Units:
    """With the name of the method if the reference is only nearly exact."""
    units = HARTREE if "natural_occupations" in summary else OPERATORS_OWN
    return replace(units, exact=units.exact_name(summary.get("fci_source")))


def energy_headings(units: Units) -> tuple[str, str, str]:
    """Of an energy, of how far it is above the exact one, and of its error bar."""
    large, small = (" (Ha)", " (mHa)") if units.accuracy else ("", "")
    return f"energy{large}", f"above {units.exact}{small}", f"error bar{small}"


def energy_cells(summary: Summary, energy: float, bar: float | None) -> dict[str, str]:
    """One energy of a run as text, by `energy_headings`."""
    units, exact = units_of(summary), summary["references"]["fci"]
    error = "" if exact is None else units.difference(energy - exact)
    cells = f"{energy:z.7f}", error, units.difference(bar) if bar else ""
    return dict(zip(energy_headings(units), cells, strict=True))


def energy_table(summary: Summary) -> list[dict[str, str]]:
    """The run's energies below those of other methods, for the terminal and for notebooks."""
    network, correction = summary["network_energy"], summary["correction"]
    references = References(**summary["references"]).by_method(units_of(summary).exact)
    rows: list[Any] = [(name, energy, 0.0) for name, energy in references.items()]
    if shown_energy(summary).is_of_network:
        rows.append(("anqs, whole network", network["value"], network["error"]))
    else:
        if summary.get("vmc_energy") != summary["energy"]:
            rows.append(("anqs, after sampling", summary.get("vmc_energy"), 0.0))
        rows.append(("anqs energy", summary["energy"], 0.0))
        rows.append(("  whole network", network["value"], network["error"]))
    if correction:
        rows.append(("  its set, with PT2", correction["corrected_energy"], correction["error"]))
    known = (row for row in rows if row[1] is not None)
    return [{"method": name} | energy_cells(summary, value, bar) for name, value, bar in known]


def formatted(value: Any, form: str) -> str:
    """As `format`, but an unknown value is blank."""
    return "" if value is None else format(value, form)


def counted(number: int) -> str:
    return f"{number:{',' if number < 1e15 else '.2e'}}"


def counted_z2(number: int) -> str:
    return f"{number} Z2 {'symmetry' if number == 1 else 'symmetries'}"
