"""The states of a result, and the files that hold them and their correlations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from anqs.chemistry.molecule import irrep_name
from anqs.core.bits import unpack
from anqs.measurement.correlations import Correlations
from anqs.runs import stored
from anqs.sampling.stats import Measured
from anqs.systems.models import Model
from anqs.systems.system import System


@dataclass(frozen=True, eq=False, repr=False)
class State:
    """One of `Result.states`.

    Attributes:
        summary: its entry under `states` in result.json.
        bits, psi: its packed strings and amplitudes in the qubit basis, as in `Result`.
        model: turns those into `occupations` and `amplitudes`.
    """

    summary: Mapping[str, Any]
    bits: np.ndarray
    psi: np.ndarray
    model: Model

    def __repr__(self) -> str:
        parts = [f"energy {self.energy:z.7f}"]
        parts += [] if self.spin_square is None else [f"<S^2> {self.spin_square:z.3f}"]
        parts += [] if self.irrep is None else [f"irrep {self.irrep}"]
        return f"<State: {', '.join(parts)}>"

    @property
    def energy(self) -> float:
        """<psi|H|psi>, in Ha for a molecule."""
        return self.summary["energy"]

    @property
    def spin_square(self) -> float | None:
        """<S^2>, or None where it is not known."""
        return self.summary["spin_square"]

    @property
    def irrep(self) -> str | int | None:
        """As `from_geometry` takes it. None for a Pauli sum or local orbitals."""
        return self.summary["irrep"]

    @property
    def occupations(self) -> np.ndarray:
        """Its strings: uint8 [strings, 2, orbitals] or [strings, n_qubits]."""
        return self.model.strings(self.bits)[0]

    @property
    def amplitudes(self) -> np.ndarray:
        """The normalised amplitude of each string, [strings]."""
        return self.psi * self.model.strings(self.bits)[1]


def state_labels(
    system: System, bits: np.ndarray, psi: np.ndarray, observables: Mapping[str, Any]
) -> dict[str, Any]:
    """What every entry of `states` has."""
    leading = unpack(bits[[np.abs(psi).argmax()]], system.n_qubits)[0]
    return {
        "energy": observables["energy"],
        "spin_square": observables.get("spin_square"),
        "irrep": irrep_name(system.molecule, leading) if system.molecule else None,
    }


def write_states(path: Path, states: Mapping[str, State]) -> None:
    """The names of each state's arrays end in its key."""
    arrays: dict[str, Any] = {}
    for suffix, state in states.items():
        arrays[f"occupations{suffix}"] = state.occupations
        arrays[f"amplitudes{suffix}"] = state.amplitudes
    stored.write_arrays(path, arrays)


def read_states(
    path: Path, model: Model, suffixes: Sequence[str]
) -> list[tuple[np.ndarray, np.ndarray]]:
    """The bits and psi of each."""
    found = []
    with stored.opened_arrays(path) as arrays:
        for suffix in suffixes:
            bits = model.packed(arrays[f"occupations{suffix}"])
            found.append((bits, arrays[f"amplitudes{suffix}"] * model.strings(bits)[1]))
    return found


def write_correlations(path: Path, found: Correlations) -> None:
    """Each matrix is stored under its name, and under `<name>_error`."""
    arrays: dict[str, Any] = {}
    for name, measured in vars(found).items():
        if measured is not None:
            arrays |= {name: measured.value, f"{name}_error": measured.error}
    stored.write_arrays(path, arrays)


def read_correlations(path: Path) -> Correlations:
    with stored.opened_arrays(path) as arrays:
        names = ["spin", *(name for name in ("density", "one_particle") if name in arrays)]
        return Correlations(
            **{name: Measured(arrays[name], arrays[f"{name}_error"]) for name in names}
        )
