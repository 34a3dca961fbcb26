"""The three parts of `solve`: prepare, train and evaluate."""

import uuid
import warnings
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from pytorch_lightning.loggers import Logger

from anqs.ansatz.layout import Layout
from anqs.ansatz.projected import group_of
from anqs.ansatz.recurrent import own_layout
from anqs.core.bits import pack
from anqs.core.memory import MemoryBudget
from anqs.core.nested import differences
from anqs.core.progress import begin
from anqs.core.references import HARTREE, OPERATORS_OWN
from anqs.core.shards import ALONE
from anqs.errors import AnqsWarning, InputError, StorageError, require
from anqs.hamiltonian.base import Hamiltonian
from anqs.runs.directory import RunDirectory
from anqs.runs.networks import named_options, stored_layout
from anqs.runs.request import Request, require_same_run, take_weights, warn_of_another_set_up
from anqs.runs.result import Result, finished_run
from anqs.runs.states import state_labels
from anqs.symmetry.pruning import Pruning
from anqs.systems.problem import Problem
from anqs.systems.system import System
from anqs.training.checkpoints import Checkpointing
from anqs.training.data import SamplingDataModule
from anqs.training.fit import Training
from anqs.training.options import affecting_result, is_rank_zero, local_processes
from anqs.training.summary import summarise
from anqs.variational.networks import make_network, may_have_even_spin, require_sound
from anqs.variational.recipe import CANNOT_PROJECT, Recipe, warn_of_another_recipe
from anqs.variational.state import VariationalState


def make_sampling(
    problem: Problem,
    recipe: Recipe,
    pruning: Pruning,
    seed: int,
    spin_penalty: float,
    memory: MemoryBudget,
    hamiltonian: Hamiltonian | None = None,
    layout: Layout | None = None,
    is_stored: bool = False,
) -> SamplingDataModule:
    penalty = max(spin_penalty, problem.spin_penalty)
    hamiltonian = hamiltonian or problem.system.model.penalised(penalty)
    if recipe.selection is not None:
        size = min(recipe.selection.initial, recipe.selection.max_determinants, problem.sector.size)
        row = hamiltonian.count_connections(pack(problem.reference[None]))[0]
        memory.require_room(size, size * min(size, row))
    require(problem.asked is None or recipe.can_project, CANNOT_PROJECT)
    projection = recipe.projection if recipe.can_project else None
    group = projection.first_group(problem) if projection else problem.group
    network = make_network(recipe.ansatz, problem, pruning, seed, layout, is_stored, group)
    rng = np.random.default_rng(seed)
    state = VariationalState(network, hamiltonian, recipe.sampler, rng, ALONE, memory.work_share)
    return SamplingDataModule(state.projected(group), recipe, memory, problem)


class Part(NamedTuple):
    """One network of a run for several states: what it solves, and what it trains on."""

    problem: Problem
    hamiltonian: Hamiltonian


def recognise(
    request: Request, saved: dict[str, Any] | None, folder: RunDirectory, options: Mapping[str, Any]
) -> tuple[System, Problem | None, dict[str, Any]]:
    """The system, the stored problem if any, and the settings. Another run is refused."""
    stored = Problem.from_state(saved["anqs"]["problem"]) if saved else None
    if request.system is not None:
        system = System.of(request.system)
    elif stored is not None:
        system = stored.system
    else:
        raise InputError(f"There is no checkpoint to resume in {folder.path}.")
    settings = request.settings(system) | {"trainer": affecting_result(options)}
    if saved and stored:
        require_same_run(saved["anqs"]["settings"], settings, folder.path)
        if request.system is not None:
            warn_of_another_set_up(stored, system, folder.path)
        settings["init_from"] = saved["anqs"]["settings"].get("init_from")
    return system, stored, settings


class Calculation:
    """Making it prepares the run, or takes up the stored one. All that can be refused is, by then.

    Attributes:
        finished: the stored result, if there is nothing left to do.
    """

    def __init__(
        self,
        request: Request,
        folder: RunDirectory,
        options: Mapping[str, Any],
        checkpointing: Checkpointing | None,
        memory_gb: float | None,
        progress: bool,
        part: Part | None = None,
    ) -> None:
        self.folder, saved = folder, folder.read_checkpoint()
        self.request = request = request.following(saved)
        system, stored, self.settings = recognise(request, saved, folder, options)
        memory = MemoryBudget.of(system, memory_gb, local_processes(options))
        self.is_part, stored = part is not None, part.problem if part else stored
        self.problem = problem = stored or Problem.of(
            system, request.symmetry, request.spin_penalty
        )
        self.run_id = saved["anqs"]["run_id"] if saved else uuid.uuid4().hex[:12]
        begin("Making the network.")
        layout = stored_layout(saved["anqs"]) if saved else None
        parts = request.recipe, request.pruning, request.seed, request.spin_penalty
        trained_on = part.hamiltonian if part else None
        data = make_sampling(problem, *parts, memory, trained_on, layout, bool(saved))
        if not saved:
            require_sound(data.state.network.unprojected)
        saving = folder.path, checkpointing or Checkpointing(), self._header
        units = HARTREE if problem.system.molecule else OPERATORS_OWN
        self.training = Training(
            data, problem.references, options, *saving, progress, problem.system.hamiltonian, units
        )
        self.finished = self._take_up(saved) if saved else None
        if request.init_from is not None and not saved:
            network = data.state.network.unprojected
            take_weights(network, request.init_from, may_have_even_spin(problem))
        if not self.training.has_ended():
            _ = self.training.trainer

    def _header(self) -> dict[str, Any]:
        layout = own_layout(self.training.module.ansatz)
        return {
            "layout": layout and layout.to_state(),
            "problem": self.problem.to_state(),
            "settings": self.settings,
            "run_id": self.run_id,
            "named_options": named_options(self.request.recipe.ansatz),
        }

    def _take_up(self, saved: dict[str, Any]) -> Result | None:
        self.training.load(saved)
        if self.folder.path and self.training.has_ended():
            with suppress(StorageError):
                result = finished_run(self.folder.path, saved, self.request.recipe.ansatz)
                before = result.summary["settings"].get("evaluation", {})
                if not differences(before, self.settings["evaluation"]):
                    return result
        return None

    def train(self, logger: Logger | None) -> None:
        for note in self.problem.system.model.notes if is_rank_zero() and not self.is_part else ():
            warnings.warn(note, AnqsWarning, stacklevel=3)
        if not self.training.has_ended():
            if is_rank_zero() and not (self.is_part or self.folder.resuming):
                warn_of_another_recipe(self.problem, self.request.recipe)
            self.training.run(logger, self.folder.resuming)

    def evaluate(self, threads: int) -> Result:
        begin("Evaluating the energy.")
        driver, system, request = self.training.driver, self.problem.system, self.request
        state, bits, measured = driver.state, driver.export().bits, None
        given = state.network.eval(), bits, request.seed, state.shards
        if request.recipe.is_for_spread_states:
            psi, found, measured = request.evaluation.by_sampling(system, *given, state.sampler)
        else:
            limits = state.memory_share, state.sampler
            # The lowest state on a set may have other quantum numbers than those asked for.
            is_wanted = request.evaluation.correction and self.problem.asked is None
            evaluation = replace(request.evaluation, correction=is_wanted)
            psi, found = evaluation(system, state.hamiltonian, *given, *limits)
        found["states"] = [state_labels(system, bits, psi, found)]
        summary = summarise(
            self.problem, self.training, found, self.settings, threads, self.is_part, (bits, psi)
        )
        network, group = state.network.unprojected.cpu(), group_of(state.network)
        chains, rows = state.sampler.state_dict(), self.training.recorder.rows
        parts = self.folder.path, (), measured, chains, group, rows
        return Result(summary, self.problem, bits, psi, network, *parts)
