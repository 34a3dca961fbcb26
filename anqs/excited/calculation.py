"""A run for several states: one ordinary calculation for each, in a folder of its own."""

import re
import uuid
import warnings
from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from dataclasses import asdict, replace
from functools import partial
from typing import Any, cast

import numpy as np
import torch

from anqs.ansatz.wave_function import WaveFunction, as_complex
from anqs.core.progress import note
from anqs.core.references import References
from anqs.errors import AnqsWarning, NotConvergedWarning, RunInterruptedError, StorageError, require
from anqs.excited import spectrum
from anqs.excited.targets import TargetStates, all_symmetries, find_targets, require_support
from anqs.runs import stored
from anqs.runs.directory import RunDirectory, require_own, require_own_file
from anqs.runs.networks import named_options
from anqs.runs.record import Summary
from anqs.runs.request import Request
from anqs.runs.result import Result, finished_run
from anqs.runs.stored import join_curves, joined_rows
from anqs.subspace.deflation import Deflated, SparseState
from anqs.systems.problem import Problem
from anqs.systems.target import Target
from anqs.training.arguments import listed
from anqs.training.calculation import Calculation, Part, recognise
from anqs.training.checkpoints import Checkpointing
from anqs.training.tracking import ForgivingWandbLogger
from anqs.variational.description import options_of
from anqs.variational.recipe import Recipe

# A lower state is lifted by this many times its distance, and this much of the energy scale more.
LIFT_RATIO, LIFT_MARGIN = 1.5, 0.5
# Of convergence.tolerance. A network's errors in phase and along other states are removed later.
RELAXATION = 4
# The set-up's notes on the one state that an ordinary run would solve.
_OF_ONE_STATE = re.compile(r"is solved|state solved|higher spin|ISYM=")
# Pretraining ends at this squared overlap with the guess.
PRETRAINING_STEPS, PRETRAINING_RATE, CLOSE_ENOUGH = 150, 0.01, 0.8


def _for_any_state(recipe: Recipe) -> Recipe:
    """With a looser tolerance, and a network that is free in its spin."""
    if options_of(recipe.ansatz)[1].get("even_spin", False) is None:
        recipe = replace(recipe, ansatz=partial(recipe.ansatz, even_spin=False))

    def relaxed(part: Any) -> Any:
        rule = part.convergence
        rule = rule and replace(rule, tolerance=RELAXATION * rule.tolerance)
        return replace(part, convergence=rule)

    return replace(relaxed(recipe), opening=[relaxed(stage) for stage in listed(recipe.opening)])


class TrainerOptions(dict[str, Any]):
    """Arguments of Lightning's `Trainer` that serve one training after another."""

    def __init__(self, options: Mapping[str, Any] | None) -> None:
        super().__init__(options or {})
        self._first_states = [(c, deepcopy(c.state_dict())) for c in listed(self.get("callbacks"))]

    def fresh(self) -> dict[str, Any]:
        """For the next, in which early stopping has to start anew."""
        for callback, state in self._first_states:
            callback.load_state_dict(deepcopy(state))
        return dict(self)


class StatesCalculation:
    """As `Calculation`. The run's own checkpoint holds the system and the target states."""

    def __init__(
        self,
        request: Request,
        folder: RunDirectory,
        options: Mapping[str, Any],
        checkpointing: Checkpointing | None,
        memory_gb: float | None,
        progress: bool,
        threads: int,
    ) -> None:
        self.folder, self.threads = folder, threads
        self._options = TrainerOptions(options)
        self._arguments = checkpointing, memory_gb, progress
        saved = folder.read_checkpoint()
        self.request = request = request.following(saved) if saved else request
        system, problem, self.settings = recognise(request, saved, folder, options)
        require_support(request, system, options)
        self.problem = problem or Problem.of(system, request.symmetry, request.spin_penalty)
        if saved:
            require("agenda" in saved, f"{folder.path} is one network of the run above it.")
            self.targets = TargetStates.from_state(saved["agenda"])
        else:
            self.targets = find_targets(self.problem, request)
        self.run_id = saved["anqs"]["run_id"] if saved else uuid.uuid4().hex[:12]
        self._require_room()
        self._notes = [n for n in self.problem.system.model.notes if not _OF_ONE_STATE.search(n)]
        self.networks: list[Result] = []
        self._pending = self._next_unfinished()
        self.finished = None
        if saved and folder.path and self._pending is None:
            with suppress(StorageError):
                self.finished = finished_run(folder.path, saved, request.recipe.ansatz)

    def _require_room(self) -> None:
        if (path := self.folder.path) is None:
            return
        require_own_file(path, stored.STATES)
        for number in range(len(self.targets.guesses)):
            require_own(own := path / stored.network_directory(number))
            require(
                self.folder.resuming or not (own / stored.CHECKPOINT).exists(),
                f"{own} holds a different run. Use another directory.",
            )

    def _problem_around(self, string: np.ndarray, references: References) -> Problem:
        symmetries = all_symmetries(self.problem, self.request.symmetry)
        target = Target(string, references, self.targets.spin_penalty)
        return Problem.around(self.problem.system, symmetries, target)

    def _calculation(self, number: int) -> Calculation:
        guess, path = self.targets.guesses[number], self.folder.path
        problem = self._problem_around(guess.reference, guess.references)
        plain = problem.system.model.penalised(problem.spin_penalty)
        lower, margin = [], LIFT_MARGIN * plain.energy_scale
        for found in self.networks:
            if found.problem.eigenvalues == problem.eigenvalues:
                shift = LIFT_RATIO * max(guess.energy - found.energy, 0) + margin
                lower.append((shift, spectrum.exported(plain, found.bits, found.psi)))
        part = Part(problem, Deflated(plain, lower, SparseState(guess.bits, guess.psi)))
        recipe, seed = _for_any_state(self.request.recipe), self.request.seed + number
        request = replace(self.request, system=problem.system, recipe=recipe, seed=seed)
        folder = RunDirectory(path and path / stored.network_directory(number), True)
        folder = self.folder.enter_context(folder)
        return Calculation(request, folder, self._options.fresh(), *self._arguments, part)

    def _next_unfinished(self) -> Calculation | None:
        while len(self.networks) < len(self.targets.guesses):
            run = self._calculation(len(self.networks))
            if run.finished is None:
                return run
            self.networks.append(replace(run.finished, problem=run.problem))
        return None

    def _save(self, problem: Problem, steps: int, weights: Mapping[str, Any]) -> None:
        if self.folder.writes is None:
            return
        header = {
            "problem": problem.to_state(),
            "settings": self.settings,
            "run_id": self.run_id,
            "named_options": named_options(self.request.recipe.ansatz),
        }
        training = {"global_step": steps, "state_dict": weights}
        content = {"anqs": header, "agenda": asdict(self.targets), **training}
        stored.write_checkpoint(self.folder.writes / stored.CHECKPOINT, content)

    def train(self, logger: ForgivingWandbLogger | None) -> None:
        for message in self._notes:
            warnings.warn(message, AnqsWarning, stacklevel=3)
        self._save(self.problem, -1, {})
        try:
            while self._pending is not None:
                self.networks.append(self._train_one(self._pending, logger))
                self._pending = self._next_unfinished()
        finally:
            if path := self.folder.writes:
                names = map(stored.network_directory, range(len(self.targets.guesses)))
                join_curves(path / stored.METRICS, [path / name / stored.METRICS for name in names])

    def _train_one(self, run: Calculation, logger: ForgivingWandbLogger | None) -> Result:
        number = len(self.networks)
        waiting = len(self.targets.guesses) - number - 1
        note(f"Training network {number}; {waiting} more to come.")
        if logger is not None:
            logger.steps_before = sum(found.summary["steps"] for found in self.networks)
            logger.labels = {"network": number}
        if not run.folder.resuming:
            guess = self.targets.guesses[number]
            pretrain(run.training.module.ansatz, guess.bits, guess.psi)
        with run.folder.running():
            try:
                run.train(logger)
            except RunInterruptedError as error:
                reason = f"Network {number}: {error.reason}"
                raise RunInterruptedError(reason, error.signal_number, self.folder.path) from None
            result = run.evaluate(self.threads)
            if run.folder.writes:
                result.save(run.folder.writes)
        return result

    def _problem_of(self, found: spectrum.RitzState) -> Problem:
        reference = self.networks[found.network].problem.reference
        if self.targets.lowering:
            reference = found.state.leading(len(reference))
        return self._problem_around(reference, self.targets.guesses[found.rank].references)

    def evaluate(self, threads: int) -> Result:
        request, targets, networks = self.request, self.targets, self.networks
        found = spectrum.combine(networks, targets.lowering)
        lowest, *higher = found = spectrum.whole_levels(found, networks, request.states)
        problems, own = [*map(self._problem_of, found)], networks[lowest.network]
        states = [
            spectrum.state_summary(problem, state, lowest, targets.lowering > 0)
            for problem, state in zip(problems, found, strict=True)
        ]
        totals = spectrum.totals([network.summary for network in networks], lowest.network)
        notes, cautions = spectrum.remarks(self.problem.system, request, targets, states)
        advice = [totals["advice"]] if totals["advice"] else []
        for message in (*cautions, *advice):
            category = NotConvergedWarning if message in advice else AnqsWarning
            warnings.warn(message, category, stacklevel=3)
        summary = {**own.summary, **spectrum.lowest_summary(problems[0], lowest), **totals}
        summary |= {"states": states, "notes": notes, "settings": self.settings}
        summary["warnings"] = [*self._notes, *cautions, *advice]
        self._save(problems[0], totals["steps"], own.network.state_dict() if own.network else {})
        first = problems[0], lowest.state.bits, lowest.state.psi, own.network
        others = [(each.state.bits, each.state.psi) for each in higher]
        rows = joined_rows(network.rows for network in networks)
        return Result(cast(Summary, summary), *first, self.folder.path, others, rows=rows)


def pretrain(network: WaveFunction, bits: np.ndarray, psi: np.ndarray) -> None:
    """Fit the leading amplitudes roughly.

    A new network is peaked on one string. An open-shell state has others as heavy, which start
    thousands of times too small, and states that differ only in their signs would start alike.
    """
    psi = psi * np.exp(-1j * np.angle(psi[np.abs(psi).argmax()])) / np.linalg.norm(psi)
    tree, weights = network.prepare(bits), np.abs(psi) ** 2
    optimizer = torch.optim.Adam(network.parameters(), PRETRAINING_RATE)
    for _ in range(PRETRAINING_STEPS):
        pairs = network(tree)
        log_psi = as_complex(pairs)
        if abs(np.vdot(psi, np.exp(log_psi))) ** 2 > CLOSE_ENOUGH:
            break
        # The derivatives of the cross entropy, and of the squared errors of the phases.
        turns = np.angle(np.exp(1j * log_psi.imag) * psi.conj())
        factors = np.stack([-2 * weights, weights * turns], axis=1)
        (pairs * torch.as_tensor(factors, device=pairs.device)).sum().backward()
        optimizer.step()
        optimizer.zero_grad()
