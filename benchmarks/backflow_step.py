"""A step of `recipe=backflow`: `kernels` against eager PyTorch, and `size` up to 100 sites."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from anqs.ansatz.projected import group_of
from anqs.core.runtime import computing, thread_count
from benchmarks.backflow import torus
from benchmarks.harness import Table
from benchmarks.stepper import Stepper, interleaved, matmul_gigaflops

SIDES = (4, 6, 8, 10)
# The first steps burn the chains in, and renew SPRING's factors.
SETTLING_STEPS = 5


def _settled(side: int) -> Stepper:
    stepper = Stepper([*torus(side, side, side**2 // 2), "recipe=backflow"])
    for _ in range(SETTLING_STEPS):
        stepper.step()
    return stepper


def _amplitude_flops(psi: Any) -> float:
    """Of one string from scratch, as eager PyTorch would need with sparse bonds."""
    network = psi.unprojected
    n_sites, n = len(network.hoppings), network.orbitals[0].shape[1]
    features = n_sites * sum(weight.numel() for weight in (*network.rounds, network.head))
    terms = 1 + len(network.orbitals) + 2 * network.hoppings.count_nonzero() / n_sites
    return 2 * len(group_of(psi)) * float(features + terms * n**2 + n**3 / 3)


def kernels() -> None:
    table = Table("6 x 6", "fused / ms", "eager / ms", "ratio", "GFLOP/s", "matmul GFLOP/s")
    stepper, peak = _settled(6), matmul_gigaflops()
    state, bits = stepper.state, stepper.data.next_batch().strings.bits
    network: Any = state.network
    chunk, log_psi = next(state.hamiltonian.connections(bits)), network.log_psi(bits)

    def call(fused: bool, action: Callable[[], object]) -> None:
        network.unprojected.fused = fused
        action()

    for timed, action, n_strings in (
        ("amplitudes", partial(network.log_ratios, bits, log_psi, chunk), len(chunk.bits)),
        ("moves", stepper.data.draw, 0),
        ("per-sample gradients", partial(network.jacobian, bits), 0),
        ("whole step", stepper.step, 0),
    ):
        fused, eager = interleaved([partial(call, way, action) for way in (True, False)], 3)
        rate = f"{1e-9 * n_strings * _amplitude_flops(network) / fused:.0f}" if n_strings else ""
        times = f"{1e3 * fused:.0f}", f"{1e3 * eager:.0f}", f"{eager / fused:.1f}"
        table.add(timed, *times, rate, f"{peak:.0f}")


def size() -> None:
    table = Table("sites", *(str(side**2) for side in SIDES), "exponent")
    seconds = [interleaved([_settled(side).step], 3)[0] for side in SIDES]
    exponent = np.polyfit(2 * np.log(SIDES), np.log(seconds), 1)[0]
    table.add("ms a step", *(f"{1e3 * each:.0f}" for each in seconds), f"{exponent:.1f}")


def main(cases: Sequence[str]) -> None:
    with computing(thread_count(None)):
        for case in cases or ("kernels", "size"):
            {"kernels": kernels, "size": size}[case]()
