"""`solve`: from a system to a result, with or without a run directory."""

import uuid
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import Any

import torch
from filelock import FileLock, Timeout

from anqs.chemistry import Molecule
from anqs.core.bits import pack
from anqs.core.memory import MemoryBudget
from anqs.core.runtime import computing, thread_count
from anqs.core.shards import lost_rank_as_error
from anqs.errors import (
    AnqsWarning,
    InputError,
    RunInterruptedError,
    StorageError,
    require,
    require_integer,
    require_number,
    settings_of,
)
from anqs.hamiltonian.molecular import MolecularHamiltonian
from anqs.interop.wandb import Wandb, start_logger
from anqs.report.convergence_plot import write_convergence_plot
from anqs.runs import stored
from anqs.runs.continuation import require_same_run, take_weights
from anqs.runs.result import Result, load
from anqs.runs.summary import final_strings, summarise
from anqs.symmetry.pruning import Pruning
from anqs.systems.problem import Problem, SymmetrySet
from anqs.systems.system import System
from anqs.training.checkpoints import Checkpointing
from anqs.training.data import SamplingDataModule
from anqs.training.fit import Fit
from anqs.training.options import is_rank_zero, local_processes
from anqs.variational.evaluation import Evaluation
from anqs.variational.recipe import Recipe


def solve(
    system: System | Molecule | None,
    *,
    recipe: Recipe | None = None,
    pruning: Pruning | None = None,
    symmetry: SymmetrySet | None = None,
    seed: int = 0,
    spin_penalty: float = 0.0,
    directory: str | PathLike[str] | None = None,
    init_from: Result | str | PathLike[str] | None = None,
    trainer: Mapping[str, Any] | None = None,
    evaluation: Evaluation | None = None,
    checkpoint: Checkpointing | None = None,
    logger: Wandb | None = None,
    threads: int | None = None,
    memory_gb: float | None = None,
    progress: bool = False,
    on_start: Callable[[], None] | None = None,
) -> Result:
    """Find the ground state. The defaults are the fast recipe, MU-2 and every symmetry.

    Args:
        system: from one of the `from_...` functions. None takes the one stored in `directory`.
        spin_penalty: train on H + spin_penalty S_- S_+, which raises the states of higher spin.
        directory: where the run's files go. If it holds this same run, that is continued; if it
            holds another, the call is refused. None writes nothing.
        init_from: a run, or its directory, whose weights are the starting point.
        trainer: arguments of Lightning's `Trainer`, such as `max_steps` and `max_time`.
        memory_gb: the budget of each process; by default most of the machine.
        on_start: called once the directory is known to be this run's, before training.
    """
    recipe, pruning, symmetry = recipe or Recipe(), pruning or Pruning(), symmetry or SymmetrySet()
    options, evaluation = dict(trainer or {}), evaluation or Evaluation()
    folder = None if directory is None else Path(directory)
    require_integer("seed", seed, 0)
    require_number("spin_penalty", spin_penalty, 0)
    require(logger is None or folder, "A W&B logger needs a directory.")
    if isinstance(system, Molecule):
        system = System.of_molecule(system)
    require(
        system is None or isinstance(system, System),
        f"Make the system with an anqs.from_... function; {type(system).__name__} is none.",
    )
    writes = folder if is_rank_zero() else None
    n_threads = thread_count(threads, local_processes(options))

    with computing(n_threads), _locked(writes), ExitStack() as at_end:
        resuming = folder is not None and (folder / stored.CHECKPOINT).exists()
        saved = stored.read_checkpoint(folder) if folder and resuming else None
        problem = Problem.from_state(saved["anqs"]["problem"]) if saved else None
        system = system or (problem.system if problem else None)
        if system is None:
            raise InputError(f"There is no checkpoint to resume in {directory}.")
        memory = MemoryBudget.of(system, memory_gb, local_processes(options))
        settings = {
            "system": dict(system.description),
            "symmetry": symmetry.describe(system.n_qubits),
            "pruning": asdict(pruning),
            "seed": seed,
            "spin_penalty": spin_penalty,
            **recipe.describe(),
        }
        if saved:
            require_same_run(saved["anqs"]["settings"], settings, directory)
        problem = problem or Problem.of(system, symmetry)
        data = make_sampling(problem, recipe, pruning, seed, spin_penalty, memory)
        if init_from is not None and not saved:
            take_weights(data.ansatz, init_from)
        run_id = saved["anqs"]["run_id"] if saved else uuid.uuid4().hex[:12]

        def header() -> dict[str, Any]:
            return {"problem": problem.to_state(), "settings": settings, "run_id": run_id}

        fit = Fit(
            data,
            problem.references,
            options,
            folder,
            checkpoint or Checkpointing(),
            header,
            progress,
        )
        if folder and saved:
            fit.load(saved)
            del saved
            if fit.has_ended():
                with suppress(StorageError):
                    return load(folder)
        if is_rank_zero() and problem.system.molecule is not None:
            for note in problem.system.molecule.notes:
                warnings.warn(note, AnqsWarning, stacklevel=2)

        at_end.enter_context(_status(writes))
        if writes and on_start:
            on_start()
        summary = None
        tracker = (
            logger and writes and start_logger(logger, writes, run_id, settings, problem.references)
        )
        if tracker and writes:
            at_end.callback(lambda: tracker.finish(writes, summary))
        at_end.enter_context(lost_rank_as_error())
        if not fit.has_ended():
            fit.run(tracker or None, resuming)
        bits = final_strings(data)
        data.release_matrix()
        psi, figures = evaluation(
            problem.system,
            data.hamiltonian,
            data.ansatz,
            bits,
            seed,
            data.shards,
            memory.work_share,
        )
        result = Result(
            summarise(problem, fit, figures, settings, n_threads),
            problem,
            bits,
            psi,
            data.ansatz,
            folder,
        )
        if writes:
            write_convergence_plot(writes, result.summary)
            result.save(writes)
        summary = result.summary
    return result


def make_sampling(
    problem: Problem,
    recipe: Recipe,
    pruning: Pruning,
    seed: int,
    spin_penalty: float,
    memory: MemoryBudget,
) -> SamplingDataModule:
    hamiltonian, molecule = problem.system.hamiltonian, problem.system.molecule
    if spin_penalty:
        if molecule is None:
            raise InputError("spin_penalty applies to molecules only.")
        hamiltonian = MolecularHamiltonian(molecule.integrals, spin_penalty)
    if recipe.selection is not None:
        size = min(recipe.selection.initial, recipe.selection.max_determinants, problem.sector.size)
        row = hamiltonian.count_connections(pack(problem.reference[None]))[0]
        memory.require_room(size, size * min(size, row))
    with torch.random.fork_rng(devices=[]), settings_of("ansatz"):
        torch.manual_seed(seed)
        ansatz = recipe.ansatz(problem.sector, pruning, problem.reference)
    return SamplingDataModule(ansatz, hamiltonian, recipe, memory, seed)


@contextmanager
def _locked(directory: Path | None) -> Iterator[None]:
    with ExitStack() as held:
        try:
            if directory is not None:
                directory.mkdir(parents=True, exist_ok=True)
                held.enter_context(FileLock(directory / ".lock", timeout=0))
        except Timeout as error:
            raise StorageError(f"Another process is running in {directory}.") from error
        except OSError as error:
            raise StorageError(f"Cannot write to {directory}: {error.strerror}.") from error
        yield


@contextmanager
def _status(directory: Path | None) -> Iterator[None]:
    if directory is None:
        yield
        return
    stored.write_status(directory, "running")
    try:
        yield
    except BaseException as error:
        failed = isinstance(error, Exception) and not isinstance(error, RunInterruptedError)
        with suppress(StorageError):
            stored.write_status(directory, "failed" if failed else "interrupted", str(error))
        raise
    stored.write_status(directory, "finished")
