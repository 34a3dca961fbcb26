"""A finished run: its figures, its wave function and its network."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from anqs.ansatz.base import Ansatz
from anqs.chemistry import Molecule, write_fcidump
from anqs.chemistry.density import Densities, densities
from anqs.core.bits import pack, unpack
from anqs.core.files import atomic_path, write_json
from anqs.core.references import References
from anqs.errors import InputError, StorageError, require, require_number
from anqs.hamiltonian.convention import from_occupations, pyscf_signs, to_occupations
from anqs.interop import pennylane as export
from anqs.runs import stored
from anqs.sampling.samplers import BinomialSampler
from anqs.sampling.schedule import MAX_SAMPLES
from anqs.symmetry.pruning import Pruning
from anqs.systems.pauli_text import write_pauli
from anqs.systems.problem import Problem


@dataclass(frozen=True, eq=False)
class Result:
    """The state is the network's own amplitudes on a set of strings.

    For a molecule a string is uint8 [2, orbitals], alpha then beta, and amplitudes follow PySCF's
    sign convention. For a Pauli sum it is uint8 [n_qubits].

    Attributes:
        summary: the content of result.json.
        bits, psi: the state as packed strings and normalised amplitudes in the qubit basis.
    """

    summary: Mapping[str, Any]
    problem: Problem
    bits: np.ndarray
    psi: np.ndarray
    network: Ansatz | None
    directory: Path | None = None

    @property
    def energy(self) -> float:
        """<psi|H|psi> of the state: an upper bound to the ground-state energy."""
        return self.summary["energy"]

    @property
    def references(self) -> References:
        return self.problem.references

    @property
    def occupations(self) -> np.ndarray:
        """The strings of the state."""
        return _strings(self.problem, self.bits)[0]

    @property
    def amplitudes(self) -> np.ndarray:
        return self.psi * _strings(self.problem, self.bits)[1]

    def evaluate(self, strings: Any) -> np.ndarray:
        """The network's amplitudes on any strings; 0 outside the sector.

        They have the scale and the global phase of `amplitudes`.
        """
        network = self._network()
        bits = _packed(self.problem, np.asarray(strings))
        inside = self.problem.sector.contains(bits)
        leading = np.abs(self.psi).argmax()
        log_psi = network.log_psi(np.concatenate([self.bits[leading : leading + 1], bits[inside]]))
        values = np.zeros(len(bits), complex)
        values[inside] = self.psi[leading] * np.exp(log_psi[1:] - log_psi[0])
        return values * _strings(self.problem, bits)[1]

    def sample(self, n_samples: int, seed: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Distinct strings drawn from the whole network, and their counts.

        Under MU-d and DU the counts add up to the samples that stayed in the sector.
        """
        require_number("n_samples", n_samples, 1, MAX_SAMPLES)
        drawn = BinomialSampler().draw(self._network(), int(n_samples), np.random.default_rng(seed))
        return _strings(self.problem, drawn.bits)[0], drawn.counts

    def state_vector(self) -> np.ndarray:
        """The state in the qubit basis, [2^n_qubits], with qubit 0 the most significant."""
        return export.state_vector(self.bits, self.psi, self.problem.sector.n_qubits)

    def to_pennylane(self, sparse: bool = False) -> Any:
        """A `StatePrep` of the state, or a `Superposition`, which takes one more wire for work."""
        return export.preparation(self.bits, self.psi, self.problem.sector.n_qubits, sparse)

    def pennylane_hamiltonian(self) -> Any:
        """The run's Hamiltonian on the same wires; for a molecule, in the run's own orbitals."""
        source = self.problem.system.source
        return export.qubit_operator(source.integrals if isinstance(source, Molecule) else source)

    def rdm1s(self) -> np.ndarray:
        """<p+ q> for each spin, [2, orbitals, orbitals]."""
        return self._densities.one_particle

    def rdm1(self) -> np.ndarray:
        return self.rdm1s().sum(axis=0)

    def rdm2(self) -> np.ndarray:
        """[p, q, r, s] = <p+ r+ s q>, summed over spins, as PySCF's `make_rdm12` gives it."""
        return densities(self.bits, self.psi, self._molecule().integrals.norb, True).two_particle

    @cached_property
    def _densities(self) -> Densities:
        return densities(self.bits, self.psi, self._molecule().integrals.norb)

    def _molecule(self) -> Molecule:
        if self.problem.system.molecule is None:
            raise InputError("Density matrices are defined for molecules, not for Pauli sums.")
        return self.problem.system.molecule

    def _network(self) -> Ansatz:
        if self.network is None:
            kind = self.summary["settings"]["ansatz"]["kind"]
            raise InputError(f"Import the module that defines the ansatz {kind} before loading.")
        return self.network

    def save(self, directory: Path) -> None:
        """Write the wave function, the Hamiltonian and last result.json, which marks the end."""
        (directory / stored.RESULT).unlink(missing_ok=True)
        with atomic_path(directory / stored.WAVEFUNCTION) as scratch:
            np.savez_compressed(
                scratch,
                format_version=stored.FORMAT_VERSION,
                occupations=self.occupations,
                amplitudes=self.amplitudes,
            )
        source = self.problem.system.source
        if isinstance(source, Molecule):
            write_fcidump(directory / stored.FCIDUMP, source)
        else:
            write_pauli(directory / stored.PAULI, source)
        write_json(directory / stored.RESULT, self.summary)


def _strings(problem: Problem, bits: np.ndarray) -> tuple[np.ndarray, Any]:
    """Strings as users see them, and the signs of their convention."""
    if problem.system.molecule is None:
        return unpack(bits, problem.sector.n_qubits), 1
    occupations = to_occupations(bits, problem.sector.n_qubits // 2)
    return occupations, pyscf_signs(occupations)


def _packed(problem: Problem, strings: np.ndarray) -> np.ndarray:
    n_qubits, is_molecule = problem.sector.n_qubits, problem.system.molecule is not None
    shape = (2, n_qubits // 2) if is_molecule else (n_qubits,)
    require(
        strings.shape[1:] == shape and np.isin(strings, (0, 1)).all(),
        f"Strings are 0s and 1s of the shape [n, {', '.join(map(str, shape))}]; "
        f"these have the shape {list(strings.shape)}.",
    )
    return from_occupations(strings) if is_molecule else pack(strings)


def load(directory: str | PathLike[str]) -> Result:
    """Open a finished run."""
    directory = Path(directory)
    checkpoint = stored.read_checkpoint(directory)
    finished = (directory / stored.RESULT).exists()
    summary = stored.read_json(directory / stored.RESULT) if finished else {}
    if summary.get("steps") != checkpoint["global_step"]:
        raise StorageError(f"The run in {directory} has not finished. Use resume={directory}")
    problem = Problem.from_state(checkpoint["anqs"]["problem"])
    path = directory / stored.WAVEFUNCTION
    try:
        with np.load(path, allow_pickle=False) as arrays:
            stored.require_known_version(path, int(arrays["format_version"]))
            bits, amplitudes = _packed(problem, arrays["occupations"]), arrays["amplitudes"]
    except (OSError, ValueError, KeyError, EOFError, BadZipFile) as error:
        raise StorageError(f"Cannot read {path}: {error}") from error
    psi = amplitudes * _strings(problem, bits)[1]
    return Result(summary, problem, bits, psi, _stored_network(checkpoint, problem), directory)


def ansatz_weights(checkpoint: Mapping[str, Any]) -> dict[str, Any]:
    return {name.removeprefix("ansatz."): value for name, value in checkpoint["state_dict"].items()}


def _stored_network(checkpoint: Mapping[str, Any], problem: Problem) -> Ansatz | None:
    import anqs.ansatz.complex_nade
    import anqs.ansatz.real_nade  # noqa: F401  (Defining a subclass is what registers it.)

    settings = checkpoint["anqs"]["settings"]
    options = dict(settings["ansatz"])
    kind = Ansatz.kinds.get(options.pop("kind"))
    if kind is None:
        return None
    network = kind(problem.sector, Pruning(**settings["pruning"]), problem.reference, **options)
    network.load_state_dict(ansatz_weights(checkpoint))
    return network
