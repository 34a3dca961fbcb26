"""A finished run: its figures, its wave function and its network."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from anqs.ansatz.projected import projected
from anqs.ansatz.wave_function import WaveFunction
from anqs.chemistry.states.density import Densities
from anqs.core.display import html_table
from anqs.core.files import write_json
from anqs.core.references import References
from anqs.core.runtime import computing, thread_count
from anqs.errors import AnqsWarning, InputError, StorageError, require, require_number, typed
from anqs.measurement.correlations import Correlations, correlations
from anqs.measurement.draws import Draws
from anqs.measurement.expectation import WithinSector, expect
from anqs.measurement.operators import operator_on
from anqs.runs import pennylane as export
from anqs.runs import stored
from anqs.runs.migrations import SAMPLING
from anqs.runs.networks import stored_network
from anqs.runs.record import StateEntry, Summary, energy_table, shown_energy, units_of
from anqs.runs.states import (
    State,
    read_correlations,
    read_states,
    state_labels,
    write_correlations,
    write_states,
)
from anqs.sampling.metropolis import MetropolisSampler
from anqs.sampling.schedule import MAX_SAMPLES
from anqs.sampling.stats import Measured
from anqs.symmetry.group import Group
from anqs.systems.models import Model
from anqs.systems.problem import Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A finished run. Its state is the network's own amplitudes on a set of strings.

    For a molecule a string is uint8 [2, orbitals], alpha then beta, and amplitudes follow PySCF's
    sign convention. For a lattice or a Pauli sum it is uint8 [n_qubits].

    Attributes:
        summary: the content of result.json.
        problem: the system and the sector in which it was solved.
        bits: the state's strings, packed into uint64 [strings, words].
        psi: its normalised amplitudes in the qubit basis, complex [strings].
        network: the trained torch module; None if its class could not be found on loading.
        directory: where the run's files are; None if it wrote none.
        higher: `bits` and `psi` of each further state.
        measured: the correlations that the run has sampled, if its recipe is for spread states.
        chains: where the run's Markov chains ended, if it had any.
        group: what `network` was projected on. All else here is of the projected state.
        rows: the rows of metrics.csv, if the run wrote no files. Use `history`.
    """

    summary: Summary
    problem: Problem
    bits: np.ndarray
    psi: np.ndarray
    network: WaveFunction | None
    directory: Path | None = None
    higher: Sequence[tuple[np.ndarray, np.ndarray]] = ()
    measured: Correlations | None = None
    chains: Mapping[str, Any] | None = None
    group: Group | None = None
    rows: Sequence[Mapping[str, Any]] = field(default_factory=list)

    def __repr__(self) -> str:
        units, (energy, bar, error, is_of_network) = (
            units_of(self.summary),
            shown_energy(self.summary),
        )
        text = f"{'network_energy' if is_of_network else 'energy'} {energy:z.7f}"
        text += f" +- {bar:.1g}" * bool(bar) + " Ha" * bool(units.accuracy)
        parts = [] if error is None else [f"{units.with_unit(error)} above {units.exact}"]
        parts += [f"lowest of {len(self.higher) + 1} states"] * bool(self.higher)
        parts += [f"{self.summary['steps']:,} steps"]
        parts += ["not converged"] * (self.summary.get("converged") is False)
        return f"<Result of {self.summary['name']}: {', '.join([text, *parts])}>"

    def _repr_html_(self) -> str | None:
        summary, rows = self.summary, energy_table(self.summary)
        columns = [column for column in rows[0] if any(row[column] for row in rows)]
        cells = [[row[column].strip() for column in columns] for row in rows]
        states = [f"State {n}: {state.energy:z.7f}" for n, state in enumerate(self.states) if n]
        caption = f"{self.problem.system.in_words()}; {summary['steps']:,} steps"
        return html_table(caption, cells, columns, [*states, summary.get("advice") or ""])

    @cached_property
    def history(self) -> dict[str, np.ndarray]:
        """The course of the training: each column of metrics.csv as float [rows], NaN if unknown.

        There is a row for each step that measured the energy. `pandas.DataFrame` takes it as it is.

        - `step`, `seconds`, `cpu_seconds`, `seconds_PHASE`: the training so far.
        - `stage`, `learning_rate`: the stage's place in the recipe, from 0, and its rate.
        - `energy`, `variance`, `error`: the objective's estimate before the step's update, the
          variance of the local energy, and the estimate less the exact energy.
        - `lowest_estimate_biased_low`: the minimum of `energy` so far.
        - `n_samples`, `samples_kept`, `distinct_samples`: Ns, and what pruning and the cap left of
          the latest draw. `samples_discarded` is what pruning alone took.
        - `determinants`, `subspace_energy`, `outside_probability`: the size of the set, the lowest
          eigenvalue on it, and the network's probability outside it.
        - `acceptance`, `r_hat`, `autocorrelation_time`: of Markov chains.
        - `effective_samples`: what the weighted samples of a projected network are worth.
        - `network`: in a run for several states, which one was being trained.
        """
        if self.directory is None:
            return stored.as_curves(self.rows)
        return stored.read_curves(self.directory / stored.METRICS)

    def plot(self) -> "Figure":
        """The figure of convergence.png. A notebook shows it, and its `savefig` writes a file."""
        from anqs.report.run_plots import convergence_figure

        return convergence_figure(self.history, self.summary)

    @cached_property
    def states(self) -> list[State]:
        """Each `State` by rising energy. They are orthonormal. Other members describe the first."""
        entries = self.summary.get("states") or [
            cast(StateEntry, state_labels(self.problem.system, self.bits, self.psi, self.summary))
        ]
        vectors = [(self.bits, self.psi), *self.higher]
        return [State(e, *v, self._model) for e, v in zip(entries, vectors, strict=True)]

    @property
    def energy(self) -> float:
        """<psi|H|psi> of the state, in Ha for a molecule: an upper bound to the exact energy."""
        return self.summary["energy"]

    @property
    def references(self) -> References:
        """The energies of other methods for the same system and sector."""
        return self.problem.references

    @property
    def occupations(self) -> np.ndarray:
        """The strings of the state: uint8 [strings, 2, orbitals] or [strings, n_qubits]."""
        return self._model.strings(self.bits)[0]

    @property
    def amplitudes(self) -> np.ndarray:
        """The normalised amplitude of each of `occupations`, complex [strings]."""
        return self.psi * self._model.strings(self.bits)[1]

    def evaluate(self, strings: Any) -> np.ndarray:
        """The network's amplitudes on any strings.

        Args:
            strings: zeros and ones, shaped like `occupations`.

        Returns:
            Complex [strings], with the scale and the global phase of `amplitudes`. A string outside
            the sector gets 0.
        """
        network = self._network()
        bits = self._model.packed(np.asarray(strings))
        inside = self.problem.sector.contains(bits)
        leading = np.abs(self.psi).argmax()
        log_psi = network.log_psi(np.concatenate([self.bits[leading : leading + 1], bits[inside]]))
        values = np.zeros(len(bits), complex)
        values[inside] = self.psi[leading] * np.exp(log_psi[1:] - log_psi[0])
        return values * self._model.strings(bits)[1]

    def sample(self, n_samples: int, seed: int | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Draw strings from the whole network.

        Args:
            n_samples: how many. Markov chains round it up to whole sweeps.
            seed: of the draw; None takes a fresh one.

        Returns:
            The distinct strings, shaped like `occupations`, and how often each was drawn. Under
            MU-d and DU the counts add up to the samples that stayed in the sector.
        """
        require_number("n_samples", n_samples, 1, MAX_SAMPLES)
        drawn = self._draws(seed).unweighted(int(n_samples))
        return self._model.strings(drawn.bits)[0], drawn.counts

    def expect(
        self, operator: Any = None, n_samples: int = 16_384, seed: int | None = None
    ) -> Measured:
        """The expectation value of an operator in the whole network, from fresh samples.

        No value is clipped, and no element of the operator is dropped. A state is peaked if 4,096
        samples hold fewer than 512 distinct strings. Plain samples would miss its tail, so its
        heavy strings are summed exactly. The others come from a tempered draw and from the
        operator's couplings, and each weighs |psi|^2 over its chance of being drawn.

        Args:
            operator: H by default. Any Hermitian Pauli sum: of PennyLane, Qiskit or OpenFermion, a
                file, a system, or terms such as `[(0.5, {0: "X", 1: "X"})]`.
            n_samples: how many to draw, with the run's own kind of sampler. For a peaked state it
                limits the distinct strings.
            seed: of the draw; None takes a fresh one.

        Returns:
            The pair `value, error`, with one standard error. It also has the attributes of `Stats`,
            such as `variance` and `r_hat`.
        """
        system = self.problem.system
        measured = system.hamiltonian
        if operator is not None:
            measured = WithinSector(operator_on(system, operator), self.problem.sector)
        with computing(thread_count(None)):
            return expect(self._draws(seed), measured, n_samples).as_pair()

    def correlations(self, n_samples: int | None = None, seed: int | None = None) -> Correlations:
        """Spin and density correlations of the whole network, by sampling.

        Args:
            n_samples: how many to draw; by default 16,384.
            seed: of the draw. With neither argument, the run's own are returned if it has any.

        Returns:
            The `Correlations`. Their error bars allow for one string that was never met, so they
            err on the wide side.
        """
        if self.measured is not None and n_samples is None and seed is None:
            return self.measured
        electrons = self.problem.system.has_electrons
        with computing(thread_count(None)):
            return correlations(
                self._draws(seed), electrons, 16_384 if n_samples is None else n_samples
            )

    def _draws(self, seed: int | None) -> Draws:
        hamiltonian, options = (
            self.problem.system.hamiltonian,
            {**self.summary["settings"]["sampler"]},
        )
        sampler = None
        if options.pop("kind") == MetropolisSampler.__name__ and self.chains:
            sampler = MetropolisSampler(**options).started(hamiltonian, self.problem.sector)
            sampler.load_state_dict(dict(self.chains))
        return Draws.of(self._network(), hamiltonian, np.random.default_rng(seed), sampler)

    def _warn_if_spread(self) -> None:
        if self.summary.get("spread"):
            warnings.warn(
                f"This is the network cut to {len(self.bits):,} strings, without "
                f"{self.summary['outside_probability']:.1%} of its probability. For the whole "
                "network use expect, correlations, sample and evaluate.",
                AnqsWarning,
                stacklevel=3,
            )

    def state_vector(self) -> np.ndarray:
        """The state as complex [2^n_qubits], qubit 0 the most significant; up to 28 qubits."""
        self._warn_if_spread()
        return export.state_vector(self.bits, self.psi, self.problem.sector.n_qubits)

    def to_pennylane(self, sparse: bool = False) -> Any:
        """A PennyLane operation that prepares the state.

        Args:
            sparse: whether to list the strings, in place of the whole state vector.

        Returns:
            A `StatePrep`, or if sparse a `Superposition`, which takes one more wire for work.
        """
        self._warn_if_spread()
        wires = export.wires_of(self.problem.system)
        return export.preparation(self.bits, self.psi, len(wires), sparse, wires)

    def pennylane_hamiltonian(self) -> Any:
        """The run's Hamiltonian on the same wires; for a molecule, in the run's own orbitals."""
        return export.qubit_operator(self._model.terms, export.wires_of(self.problem.system))

    def rdm1s(self) -> np.ndarray:
        """<p+ q> for each spin, [2, orbitals, orbitals]; sampled if the state is spread."""
        if self.summary.get("spread") and (sampled := self.correlations().one_particle):
            return sampled.value
        return self._densities.one_particle

    def rdm1(self) -> np.ndarray:
        """<p+ q> summed over spins, [orbitals, orbitals], in the run's orbitals."""
        return self.rdm1s().sum(axis=0)

    def rdm2(self) -> np.ndarray:
        """[p, q, r, s] = <p+ r+ s q>, summed over spins, as PySCF's `make_rdm12` gives it."""
        require(
            not self.summary.get("spread"),
            "A spread state has no rdm2: its exported strings are too small a part of it. Use "
            "expect for the elements that you need.",
        )
        return self._model.densities(self.bits, self.psi, True).two_particle

    @cached_property
    def _densities(self) -> Densities:
        return self._model.densities(self.bits, self.psi)

    @property
    def _model(self) -> Model:
        return self.problem.system.model

    def _network(self) -> WaveFunction:
        require(
            self.states[0].summary.get("is_one_network", True),
            "The lowest state combines several networks, or was solved at a higher Sz. To "
            f"evaluate or sample one network, load a folder such as {stored.network_directory(0)}.",
        )
        if self.network is None:
            kind = self.summary["settings"]["ansatz"]["kind"]
            raise InputError(
                f"The network could not be made again. Import the module that defines {kind} "
                f"before loading, or use anqs.load(DIR, ansatz=functools.partial({kind}, ...))."
            )
        return projected(self.network, self.group) if self.group else self.network

    def save(self, directory: Path) -> None:
        """Write the state and H into `directory`, and last result.json, which marks the end."""
        (directory / stored.RESULT).unlink(missing_ok=True)
        write_states(directory / stored.WAVEFUNCTION, {"": self.states[0]})
        if "networks" in self.summary:
            write_states(directory / stored.STATES, {f"_{n}": s for n, s in enumerate(self.states)})
        if self.measured is not None:
            write_correlations(directory / stored.CORRELATIONS, self.measured)
        self._model.write((directory / stored.FCIDUMP).with_suffix(self._model.file_suffix))
        write_json(directory / stored.RESULT, self.summary)


def load(
    directory: str | PathLike[str], ansatz: Callable[..., WaveFunction] | None = None
) -> Result:
    """Open a finished run. Nothing in its directory is run as code.

    Args:
        directory: the run's, as `solve` or the command wrote it.
        ansatz: as in the run's recipe. It is needed only for a network of your own whose options
            are more than plain values, or layers and functions that a name restores.

    Returns:
        The `Result`.
    """
    return finished_run(Path(directory), stored.read_checkpoint(Path(directory)), ansatz)


def finished_run(
    directory: Path, checkpoint: Mapping[str, Any], ansatz: Callable[..., WaveFunction] | None
) -> Result:
    finished = (directory / stored.RESULT).exists()
    summary = stored.read_json(directory / stored.RESULT) if finished else {}
    if summary.get("steps") != checkpoint["global_step"]:
        raise StorageError(
            f"The run in {directory} has not finished. Use {typed('resume', directory)}"
        )
    problem = Problem.from_state(checkpoint["anqs"]["problem"])
    model = problem.system.model
    ((bits, psi),) = read_states(directory / stored.WAVEFUNCTION, model, [""])
    suffixes = [f"_{number}" for number in range(1, len(summary.get("states", ())))]
    higher = read_states(directory / stored.STATES, model, suffixes) if suffixes else []
    is_own = summary.get("states", [{}])[0].get("is_one_network", True)
    sampling = checkpoint.get(SAMPLING, {})
    group = Group.from_state(sampling.get("group"), problem.sector.n_qubits)
    network = stored_network(checkpoint, problem, ansatz, (bits, psi) if is_own else None, group)
    measured = read_correlations(directory / stored.CORRELATIONS) if "variance" in summary else None
    parts = network, directory, higher, measured, sampling.get("sampler"), group
    return Result(cast(Summary, summary), problem, bits, psi, *parts)
