"""anqs, PySCF's FCI and heat-bath selected CI behind one interface. Set-up is not timed."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

import anqs
from anqs.chemistry import Molecule
from anqs.chemistry.integrals.determinants import determinant_irrep, orbital_irreps
from anqs.core.bits import tree_order
from anqs.core.references import CHEMICAL_ACCURACY
from anqs.core.runtime import thread_count
from anqs.hamiltonian.molecular import from_occupations, pyscf_signs
from anqs.runs import stored
from anqs.runs.stored import read_curves
from anqs.subspace.proposals import second_order
from anqs.systems.system import System
from benchmarks.harness import arguments_of, isolated, peak_gigabytes


@dataclass
class Trace:
    """Energies as the solver went; the last is its result, to which `correction` adds PT2."""

    seconds: list[float] = field(default_factory=list)
    energies: list[float] = field(default_factory=list)
    n_determinants: int = 0
    peak_gb: float = 0.0
    correction: float | None = None
    summary: dict[str, Any] = field(default_factory=dict)

    def add(self, seconds: float, energy: float) -> None:
        self.seconds.append(seconds)
        self.energies.append(energy)

    def seconds_to(self, level: str, molecule: Molecule) -> float | None:
        """The time to "ccsd" or to "chemical_accuracy"."""
        if self.summary:
            return self.summary[f"seconds_to_{level}"]
        references = molecule.references
        energy = (
            references.ccsd
            if level == "ccsd"
            else references.fci and references.fci + CHEMICAL_ACCURACY
        )
        pairs = zip(self.seconds, self.energies, strict=True)
        return next((at for at, value in pairs if energy and value <= energy), None)


def run_anqs(molecule: Molecule, overrides: Sequence[str], threads: int) -> Trace:
    with tempfile.TemporaryDirectory() as directory:
        arguments = arguments_of([*overrides, f"threads={threads}"])
        start = perf_counter()
        summary = anqs.solve(molecule, directory=directory, **arguments).summary
        summary = {**summary, "wall_seconds": perf_counter() - start}
        curves = read_curves(Path(directory) / stored.METRICS, "seconds", "energy")
    trace = Trace(curves["seconds"].tolist(), curves["energy"].tolist(), summary["n_determinants"])
    trace.add(summary["train_seconds"], summary["energy"])
    trace.peak_gb, trace.summary = peak_gigabytes(), summary
    return trace


def run_fci(molecule: Molecule, threads: int) -> Trace:
    """With point-group symmetry, converged to 1e-6 Ha."""
    from pyscf import fci, lib

    lib.num_threads(threads)
    integrals, irreps = molecule.integrals, orbital_irreps(molecule.z2_generators)
    solver = fci.direct_spin1_symm.FCI()
    solver.conv_tol, solver.max_memory = 1e-6, 16_000
    trace, start = Trace(), perf_counter()

    def record(state: dict[str, Any]) -> None:
        trace.add(perf_counter() - start, state["e"][0] + integrals.constant)

    energy, _ = solver.kernel(
        integrals.one_body,
        integrals.two_body,
        molecule.norb,
        molecule.nelec,
        ecore=integrals.constant,
        orbsym=irreps,
        wfnsym=determinant_irrep(molecule.reference, irreps),
        callback=record,
    )
    trace.add(perf_counter() - start, energy)
    trace.peak_gb = peak_gigabytes()
    return trace


def run_selected_ci(
    molecule: Molecule, n_determinants: int, threads: int, corrected: bool = False
) -> Trace:
    """PyCI's heat-bath CI at a falling threshold, cut at the end to the heaviest determinants."""
    import pyci

    pyci.set_num_threads(threads)
    integrals = molecule.integrals
    physicists = np.ascontiguousarray(integrals.unpacked_two_body().transpose(0, 2, 1, 3))
    hamiltonian = pyci.hamiltonian(integrals.constant, integrals.one_body.copy(), physicists)
    trace, start = Trace(), perf_counter()
    state = pyci.fullci_wfn(molecule.norb, *molecule.nelec)
    state.add_hartreefock_det()
    matrix, vector, threshold = pyci.sparse_op(hamiltonian, state), np.ones(1), 1e-2

    def solve(guess: np.ndarray) -> np.ndarray:
        energies, vectors = matrix.solve(n=1, c0=guess, tol=1e-8)
        trace.add(perf_counter() - start, float(energies[0]))
        return vectors[0]

    while len(state) < n_determinants and threshold > 1e-9:
        if added := pyci.add_hci(hamiltonian, state, vector, eps=threshold):
            matrix.update(hamiltonian, state)
            vector = solve(np.pad(vector, (0, added)))
        threshold /= 2**0.5 if 4 * len(state) > n_determinants else 2
    if len(state) > n_determinants:
        kept = np.argsort(-np.abs(vector))[:n_determinants]
        determinants = state.to_det_array()[kept]
        del matrix
        state = pyci.fullci_wfn(molecule.norb, *molecule.nelec, determinants)
        matrix = pyci.sparse_op(hamiltonian, state)
        vector = solve(vector[kept])
    trace.n_determinants, trace.peak_gb = len(state), peak_gigabytes()
    if corrected:
        del matrix
        trace.correction = _correction(molecule, state.to_det_array(), vector, trace.energies[-1])
    return trace


def _correction(molecule: Molecule, words: np.ndarray, vector: np.ndarray, energy: float) -> float:
    """The same second order as a run of anqs reports. `words` are PyCI's determinants."""
    occupations = np.unpackbits(words.view(np.uint8), 2, molecule.norb, bitorder="little")
    bits, psi = from_occupations(occupations), vector * pyscf_signs(occupations)
    hamiltonian, order = System.of(molecule).hamiltonian, tree_order(bits)
    assert abs(hamiltonian.expectation(bits[order], psi[order]) - energy) < 1e-6
    return second_order(hamiltonian, bits[order], psi[order], energy, max_connections=10**7)[0]


def with_fci(system: Any) -> Any:
    """Add PySCF's FCI energy to a molecule whose set-up found it too dear."""
    if not isinstance(system, Molecule) or system.references.fci is not None:
        return system
    energy = isolated(run_fci, system, thread_count(None)).energies[-1]
    return replace(system, references=replace(system.references, fci=energy))
