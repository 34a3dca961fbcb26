"""One step of `recipe=recurrent`: `kernels` against eager PyTorch, and `length` against size."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numba
import numpy as np
import torch

from anqs.ansatz.kernels.gru_amplitudes import log_amplitudes
from anqs.core.runtime import computing, thread_count
from benchmarks.harness import Table
from benchmarks.spread import CASES
from benchmarks.stepper import Stepper, interleaved, matmul_gigaflops

LENGTHS = (20, 40, 60, 100, 140, 200)
FAMILIES = {
    "Heisenberg ring": lambda n: ["molecule=heisenberg", f"molecule.n_sites={n}"],
    "hydrogen chain": lambda n: ["molecule=h_chain", f"molecule.n_atoms={n // 2}"],
}
# The first steps have more distinct samples, and renew SPRING's factors.
SETTLING_STEPS = 30


def _settled(overrides: Sequence[str]) -> Stepper:
    stepper = Stepper([*overrides, "recipe=recurrent"])
    for _ in range(SETTLING_STEPS):
        stepper.step()
    return stepper


def _kernel_rows(name: str, table: Table, peak: float) -> None:
    stepper = _settled(CASES[name])
    state = stepper.state
    network: Any = state.network
    bits, threshold = (
        stepper.data.next_batch().strings.bits,
        0.01 * state.local_energies.scales.hopping,
    )
    chunks = state.hamiltonian.sampled_connections(bits, threshold, state.rng.random(len(bits)))
    reached = np.concatenate([chunk.bits for chunk in chunks])
    n_cells = np.zeros(numba.get_num_threads(), np.int64)
    log_amplitudes(
        network.cell(), network.layout.arranged(reached), np.zeros((len(reached), 2)), n_cells
    )
    # Matrix products only. A gradient runs the cell once, and for each part goes back through it,
    # multiplies both sides by the whitening factors, and forms the outer products.
    cell = 2 * sum(weight.numel() for weight in (network.recurrent, network.mixing, network.head))
    shapes = [weight.shape for weight in network.parameters()]
    backward = cell + 2 * sum(a * a + a * b + b * b for a, b in shapes)
    per_sample = network.masks.n_levels * (cell + (1 + network.has_phase) * backward)
    factors = [(torch.eye(a), torch.eye(b)) for a, b in shapes]

    def call(fused: bool, action: Callable[[], object]) -> None:
        network.fused = fused
        action()

    for timed, action, flops in (
        ("amplitudes", partial(network.log_psi, reached), cell * n_cells.sum()),
        ("per-sample gradients", partial(network.jacobian, bits, factors), per_sample * len(bits)),
        ("whole step", stepper.step, None),
    ):
        fused, eager = interleaved([partial(call, way, action) for way in (True, False)], 3)
        rate = f"{1e-9 * flops / fused:.0f}" if flops else ""
        table.add(
            name,
            timed,
            f"{1e3 * fused:.1f}",
            f"{1e3 * eager:.0f}",
            f"{eager / fused:.1f}",
            rate,
            f"{peak:.0f}",
        )


def kernels() -> None:
    table = Table(
        "system", "timed", "fused / ms", "eager / ms", "ratio", "GFLOP/s", "matmul GFLOP/s"
    )
    peak = matmul_gigaflops()
    for name in ("h30_2.0", "square10"):
        _kernel_rows(name, table, peak)


def length() -> None:
    table = Table("ms a step", *(f"{n} qubits" for n in LENGTHS), "exponent", "from 100 on")
    for name, overrides in FAMILIES.items():
        seconds = [interleaved([_settled(overrides(n)).step], 9)[0] for n in LENGTHS]
        slopes = (np.polyfit(np.log(LENGTHS[k:]), np.log(seconds[k:]), 1)[0] for k in (0, 3))
        table.add(name, *(f"{1e3 * each:.0f}" for each in seconds), *(f"{s:.1f}" for s in slopes))


def main(cases: Sequence[str]) -> None:
    with computing(thread_count(None)):
        for case in cases or ("kernels", "length"):
            {"kernels": kernels, "length": length}[case]()
