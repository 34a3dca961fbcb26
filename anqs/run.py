"""`solve`: from a system to a result, with or without a run directory."""

from collections.abc import Callable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from anqs.chemistry import Molecule
from anqs.core.progress import begin, note, showing_progress
from anqs.core.runtime import computing, thread_count
from anqs.core.shards import lost_rank_as_error
from anqs.errors import require
from anqs.excited.calculation import StatesCalculation
from anqs.report.run_plots import write_convergence_plot, write_correlation_plot
from anqs.runs import stored
from anqs.runs.directory import RunDirectory
from anqs.runs.echo import echo
from anqs.runs.request import Request
from anqs.runs.result import Result
from anqs.symmetry.pruning import Pruning
from anqs.systems.problem import SymmetrySet
from anqs.systems.system import System
from anqs.training.calculation import Calculation
from anqs.training.calculation import make_sampling as make_sampling
from anqs.training.checkpoints import Checkpointing
from anqs.training.options import is_rank_zero, local_processes, with_accelerator
from anqs.training.ranks import settle_rank
from anqs.training.slurm import requeueing
from anqs.training.tracking import Wandb, tracking
from anqs.variational.evaluation import Evaluation
from anqs.variational.recipe import Recipe


def solve(
    system: System | Molecule | None,
    *,
    recipe: Recipe | None = None,
    pruning: Pruning | None = None,
    symmetry: SymmetrySet | None = None,
    states: int = 1,
    total_spin: float | None = None,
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
    """Train a network on a system, and return its lowest states.

    Python threads that call it at the same time take turns. A `multiprocessing` pool may be forked
    after a run. PySCF then has one thread in each worker, because its OpenMP cannot start again
    after a fork; with `spawn` it has them all.

    Args:
        system: from one of the `from_...` functions or a lattice model. None takes the one stored
            in `directory`.
        recipe: the network and how it is trained. The default is `Recipe()`, the fast recipe.
        pruning: what the sampler does with branches that leave the sector; by default MU-2.
        symmetry: the symmetries that define the sector; by default all that are found.
        states: how many states to find, at most 200. They have the system's Sz, any total spin, and
            any irrep unless one is named. A degenerate level is found whole.
        total_spin: S (0, 0.5, 1, ...); keeps the states of this spin only.
        seed: with the same number of threads on the same machine, a seed gives the same numbers.
        spin_penalty: in Ha. Training takes H + spin_penalty (S^2 - Sz (Sz + 1)), which raises the
            states of higher spin. `energy` is that of H alone; the history includes the penalty.
        directory: where the run's files go. If it holds this same run, that is continued; if it
            holds another, the call is refused. None writes nothing.
        init_from: a run, or its directory, whose weights are the starting point. The ansatz must
            agree. A NADE also needs the same number of qubits, and starts well only if the orbitals
            agree in order and sign, as they do for one molecule from one cache.
        trainer: arguments of Lightning's `Trainer`, such as `max_steps` and `max_time`.
        evaluation: which observables to compute after training.
        checkpoint: how often to save, if there is a `directory`.
        logger: where the run appears on W&B. It needs a `directory`.
        threads: by default OMP_NUM_THREADS or SLURM_CPUS_PER_TASK, and else all the cores within a
            container's quota. On Linux idle threads spin while their cores are free and sleep
            otherwise, unless OMP_WAIT_POLICY or GOMP_SPINCOUNT is set. OpenBLAS gets one thread.
        memory_gb: the budget of each process in GB. By default a node's processes share 80% of the
            lowest of the machine's memory, the cgroup's limit and what Slurm granted.
        progress: whether to show a status line on stderr. Without it the phases still go to the
            logger "anqs" at level INFO.
        on_start: called once the directory is known to be this run's, before training.

    Returns:
        The `Result`, with the energy, the wave function and the network.
    """
    require(logger is None or directory is not None, "A W&B logger needs a directory.")
    parts = recipe or Recipe(), pruning or Pruning(), symmetry or SymmetrySet()
    evaluation = evaluation or Evaluation()
    request = Request(system, *parts, seed, spin_penalty, init_from, evaluation, states, total_spin)
    options = with_accelerator(trainer or {}, request.recipe.ansatz)
    settle_rank(options)
    n_threads = thread_count(threads, local_processes(options))
    folder = RunDirectory(None if directory is None else Path(directory), is_rank_zero())
    shown = showing_progress(progress and is_rank_zero())

    with requeueing(directory is not None), computing(n_threads), shown, folder:
        given = request, folder, options, checkpoint, memory_gb, progress
        run = Calculation(*given) if request.is_ordinary else StatesCalculation(*given, n_threads)
        if run.finished is not None:
            return run.finished
        note(echo(run.problem, request))
        with folder.running(), lost_rank_as_error():
            if folder.writes and on_start:
                on_start()
            labels = run.run_id, run.settings, run.problem.references, run.problem.system.name
            with tracking(logger, folder.writes, *labels) as tracker:
                run.train(tracker.logger)
                result = run.evaluate(n_threads)
                if folder.writes:
                    begin("Writing the results.")
                    write_convergence_plot(folder.writes, result.summary)
                    if result.measured is not None:
                        plot = folder.writes / stored.CORRELATION_PLOT
                        solved = run.problem.system
                        write_correlation_plot(plot, result.measured, solved.name, solved.shape)
                    result.save(folder.writes)
                tracker.summary = result.summary
    return result
