"""Markov chains in the sector, which sample any wave function."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from anqs.ansatz.backflow import Backflow
from anqs.ansatz.wave_function import WaveFunction
from anqs.core.shards import ALONE, Shards
from anqs.errors import TrainingError, require_integer, require_number
from anqs.hamiltonian.base import Hamiltonian
from anqs.sampling.backflow_chains import backflow_sweep
from anqs.sampling.moves import N_UNIFORMS, Moves, propose
from anqs.sampling.samplers import Sampler
from anqs.sampling.samples import Samples
from anqs.sampling.stats import mixing_of
from anqs.subspace.probes import probe_strings
from anqs.subspace.proposals import largest
from anqs.symmetry.sector import Sector

# The latest sweeps, over which training logs R-hat and the autocorrelation time.
WINDOW = 64
MIN_MOVES = 8
# R-hat is too high on shorter chains, and an error bar too rough on fewer.
MIN_SWEEPS, MIN_CHAINS = 32, 32


@dataclass(frozen=True, kw_only=True)
class MetropolisSampler(Sampler):
    """Markov chains for any wave function. They go on from draw to draw, and are checkpointed.

    Attributes:
        power: the chains sample |psi|^(2 power).
        n_chains: how many chains there are. Ranks divide them in blocks of 32, and get the same
            samples as one process. `smoothing` does not apply to them.
        sweep: the moves that a chain tries between two samples, for each qubit; at least 8 in all.
        burn_in: sweeps that are dropped at the start, and before each measurement.
        max_samples: a draw takes Ns samples, rounded up to whole sweeps, but at most so many.
    """

    n_chains: int = 128
    sweep: float = 0.5
    burn_in: int = 32
    max_samples: int = 4096

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, least in (("n_chains", 2), ("burn_in", 0), ("max_samples", 1)):
            require_integer(f"sampler.{name}", getattr(self, name), least)
        require_number("sampler.sweep", self.sweep, 1e-3, 1e3)

    def started(self, hamiltonian: Hamiltonian | None, sector: Sector) -> "Chains":
        return Chains(self, Moves.of(hamiltonian, sector), probe_strings(sector, self.n_chains))

    def draw(self, ansatz: WaveFunction, *arguments: Any, **options: Any) -> Samples:
        """From new chains that only exchange particles. `started` gives those that follow H."""
        return self.started(None, ansatz.sector).draw(ansatz, *arguments, **options)


class Chains(Sampler):
    """Metropolis chains at work. They start uniform over the sector.

    Attributes:
        bits: the string at which each stands.
        history: [sweeps, chains], log |psi| over the latest WINDOW, less each sweep's mean.
    """

    def __init__(self, options: MetropolisSampler, moves: Moves, bits: np.ndarray) -> None:
        super().__init__(options.power, options.max_distinct)
        self.options, self.moves, self.bits = options, moves, bits
        self.history = np.zeros((0, len(bits)))

    def for_measuring(self) -> "Chains":
        options = replace(self.options, power=1.0, max_distinct=None, max_samples=1 << 22)
        return Chains(options, self.moves, self.bits)

    def long_enough(self, n_samples: int) -> "Chains":
        """These chains, or so few of them that each gives MIN_SWEEPS of the `n_samples`."""
        n_chains = max(n_samples // MIN_SWEEPS, MIN_CHAINS)
        return (
            self
            if n_chains >= len(self.bits)
            else Chains(self.options, self.moves, self.bits[:n_chains])
        )

    def with_smoothing(self, smoothing: float) -> "Chains":
        return self

    def draw(
        self,
        ansatz: WaveFunction,
        n_samples: int,
        rng: np.random.Generator,
        cap: int | None = None,
        shards: Shards = ALONE,
    ) -> Samples:
        found = self.run(ansatz, n_samples, rng, shards).merged()
        kept = np.sort(largest(found.counts, self.most_distinct(len(found.bits), cap)))
        counts = found.counts[kept]
        return replace(found, bits=found.bits[kept], counts=counts, priority=counts)

    def run(
        self, ansatz: WaveFunction, n_samples: int, rng: np.random.Generator, shards: Shards = ALONE
    ) -> Samples:
        """As `draw`, but with a row for each sample, sweep after sweep."""
        options, n_chains = self.options, len(self.bits)
        n_sweeps = math.ceil(min(n_samples, options.max_samples) / n_chains)
        dropped = 0 if len(self.history) else options.burn_in
        n_moves, own = (
            max(round(options.sweep * self.moves.n_qubits), MIN_MOVES),
            shards.rows(n_chains),
        )
        bits = self.bits[own]
        log_moduli, visited, tally = ansatz.log_psi(bits).real.copy(), [], np.zeros(2)
        for _ in range(dropped + n_sweeps):
            # Every rank draws the numbers of all chains, so the samples do not depend on the ranks.
            uniforms = rng.random((n_chains, n_moves, N_UNIFORMS))[own]
            tally += self._sweep(ansatz, bits, log_moduli, uniforms)
            visited.append((bits.copy(), log_moduli.copy()))
        strings, moduli = (
            shards.assemble(np.stack(part, axis=1), own, n_chains).swapaxes(0, 1)
            for part in zip(*visited[dropped:], strict=True)
        )
        if np.isnan(moduli).any():
            raise TrainingError("The network's amplitudes are not finite.")
        self.bits = np.ascontiguousarray(strings[-1])
        # The weights change between draws, and with them the norm.
        moduli = np.maximum(moduli, -1e100)
        centred = moduli - moduli.mean(axis=1, keepdims=True)
        self.history = np.concatenate([self.history, centred])[-WINDOW:]
        accepted, tried = shards.sum(tally)
        diagnostics = {"acceptance": accepted / max(tried, 1)} | mixing_of(self.history[..., None])
        found = Samples.one_by_one(strings.reshape(-1, strings.shape[2]), n_chains)
        return replace(found, born=self.power == 1, diagnostics=diagnostics)

    def _sweep(
        self, ansatz: WaveFunction, bits: np.ndarray, log_moduli: np.ndarray, uniforms: np.ndarray
    ) -> tuple[int, int]:
        """Move `bits` and their `log_moduli` on. Returns the moves accepted and those evaluated."""
        thresholds = np.log1p(-uniforms[:, :, -1]) / (2 * self.power)
        if isinstance(ansatz, Backflow) and ansatz.is_fused:
            return backflow_sweep(ansatz, self.moves, bits, log_moduli, uniforms, thresholds)
        cursors, chains = np.zeros((2, len(bits)), np.int64)
        proposed, accepted, tried = bits.copy(), 0, 0
        while count := propose(self.moves, bits, uniforms, cursors, proposed, chains):
            moving, new = chains[:count], ansatz.log_psi(proposed[:count]).real
            taken = np.flatnonzero(
                new >= log_moduli[moving] + thresholds[moving, cursors[moving] - 1]
            )
            bits[moving[taken]], log_moduli[moving[taken]] = proposed[taken], new[taken]
            accepted, tried = accepted + len(taken), tried + count
        return accepted, tried

    def state_dict(self) -> dict[str, Any]:
        return {"bits": self.bits, "history": self.history}

    def load_state_dict(self, saved: dict[str, Any]) -> None:
        self.bits, self.history = saved["bits"], saved["history"]
