"""NetKet on the Heisenberg ring, H = sum of S.S with spins 1/2. Prints one line of JSON.

python benchmarks/rivals/netket_ring.py --sites 40 --seconds 2

Of the settings tried, the defaults reach a relative error of 1e-4 on 40 sites soonest.
"""

import argparse
import contextlib
import json
import sys
from time import perf_counter, process_time
from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp
import netket as nk
import numpy as np

TRACE_POINTS = 20
WARM_UP_STEPS = 3  # NetKet compiles again once its sampler and diagnostics have a state.
PAULI_TO_SPIN = 0.25
DTYPE = jnp.float32


def rbm(ring: Any, alpha: int) -> nn.Module:
    """Without biases it is even under a flip of all spins, as the ground state is."""
    return nk.models.RBMSymm(
        symmetries=ring.translation_group(),
        alpha=alpha,
        use_hidden_bias=False,
        use_visible_bias=False,
        param_dtype=DTYPE,
        kernel_init=nn.initializers.normal(0.03),
    )


class Convolutions(nn.Module):
    """Two periodic layers on the products of neighbouring spins."""

    features: int
    window: int = 5

    @nn.compact
    def __call__(self, spins: Any) -> Any:
        def convolve(values: Any) -> Any:
            shifts = range(-(self.window // 2), self.window // 2 + 1)
            stacked = jnp.concatenate([jnp.roll(values, shift, -2) for shift in shifts], -1)
            return nn.Dense(self.features, param_dtype=DTYPE)(stacked)

        bonds = (spins * jnp.roll(spins, 1, -1))[..., None].astype(DTYPE)
        hidden = jnp.tanh(convolve(jnp.tanh(convolve(bonds)))).sum(-2)
        weights = self.param("last", nn.initializers.normal(0.03), (self.features,), DTYPE)
        return hidden @ weights


class WithJastrow(nn.Module):
    """A model times a Jastrow factor with one weight for each distance."""

    model: nn.Module

    @nn.compact
    def __call__(self, spins: Any) -> Any:
        n_sites, spins = spins.shape[-1], spins.astype(DTYPE)
        apart = np.abs(np.arange(n_sites)[:, None] - np.arange(n_sites))
        weights = self.param("jastrow", nn.initializers.zeros, (n_sites // 2 + 1,), DTYPE)
        couplings = weights[np.minimum(apart, n_sites - apart)]
        return self.model(spins) + (spins @ couplings * spins).sum(-1) / 2


MODELS = {
    "rbm1": lambda ring: rbm(ring, 1),
    "rbm2": lambda ring: rbm(ring, 2),
    "rbm4": lambda ring: rbm(ring, 4),
    "jastrow_rbm1": lambda ring: WithJastrow(rbm(ring, 1)),
    "jastrow_rbm2": lambda ring: WithJastrow(rbm(ring, 2)),
    "jastrow_rbm4": lambda ring: WithJastrow(rbm(ring, 4)),
    "jastrow_cnn": lambda ring: WithJastrow(Convolutions(4)),
}


def make_driver(options: argparse.Namespace) -> tuple[Any, Any]:
    ring = nk.graph.Chain(options.sites, pbc=True)
    space = nk.hilbert.Spin(0.5, options.sites, total_sz=0)
    hamiltonian = nk.operator.Heisenberg(space, ring, J=PAULI_TO_SPIN, sign_rule=True)
    sampler = nk.sampler.MetropolisExchange(
        space, graph=ring, n_chains=options.samples, sweep_size=options.moves
    )
    state = nk.vqs.MCState(
        sampler,
        MODELS[options.model](ring),
        n_samples=options.samples,
        n_discard_per_chain=0,  # The chains go on from step to step.
        seed=options.seed,
        sampler_seed=options.seed,
    )
    operator = hamiltonian.to_jax_operator()
    driver = nk.driver.VMC_SR(
        operator,
        nk.optimizer.Sgd(options.rate),
        variational_state=state,
        diag_shift=options.shift,
        momentum=options.momentum or None,
        mode="real",
        on_the_fly=False,
    )
    return driver, operator


@jax.jit
def scaled(direction: Any, factor: float) -> Any:
    return jax.tree.map(lambda part: (factor * part).astype(DTYPE), direction)


def step(driver: Any, rate_factor: float) -> float:
    """One turn of `driver.run`, whose schedules count steps and not seconds."""
    driver.reset_step()
    energy, direction = driver.compute_loss_and_update()
    driver.update_parameters(scaled(direction, rate_factor))
    return float(energy.mean.real)


def train(driver: Any, seconds: float) -> np.ndarray:
    """The seconds and the energy of each step. The rate rises briefly, and ends at zero."""
    start, steps = perf_counter(), [(0.0, 0.0)]
    while (done := steps[-1][0] / seconds) < 1:
        energy = step(driver, min(len(steps) / 30, 1.0, 2 * (1 - done)))
        if not np.isfinite(energy):
            sys.exit("The training diverged. Lower --rate or raise --shift.")
        steps.append((perf_counter() - start, energy))
    return np.array(steps[1:])


def fresh_energy(state: Any, operator: Any, n_samples: int) -> dict[str, float]:
    """The chains are independent, so the error bar comes from the spread of their means."""
    n_sweeps, burn_in = -(-n_samples // state.sampler.n_chains), 10
    sweeps = []
    for _ in range(burn_in + n_sweeps):
        for _ in range(-(-state.hilbert.size // state.sampler.sweep_size)):
            state.sample()
        sweeps.append(np.asarray(state.local_estimators(operator).data).real.ravel())
    energies = np.array(sweeps[burn_in:], float)
    means = energies.mean(axis=0)
    return {
        "energy": means.mean(),
        "error_bar": means.std(ddof=1) / len(means) ** 0.5,
        "variance": energies.var(),
    }


def run(options: argparse.Namespace, make_driver: Any) -> dict[str, Any]:
    start = perf_counter()
    driver, operator = make_driver(options)
    for _ in range(WARM_UP_STEPS):
        step(driver, 0.0)
    compiled, cpu_start = perf_counter(), process_time()
    steps = train(driver, options.seconds)
    trained, cpu_seconds = perf_counter(), process_time() - cpu_start
    final = fresh_energy(driver.state, operator, options.final_samples)
    parts = np.array_split(steps, min(TRACE_POINTS, len(steps)))
    return {
        "program": f"netket {nk.__version__}",
        "settings": vars(options),
        "weights": driver.state.n_parameters,
        "steps": len(steps),
        "compile_seconds": compiled - start,
        "seconds": trained - compiled,
        "cpu_seconds": cpu_seconds,
        "final_seconds": perf_counter() - trained,
        **final,
        "trace": [{"seconds": part[-1, 0], "energy": part[:, 1].mean()} for part in parts],
    }


def parse(arguments: list[str] | None = None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=40)
    parser.add_argument("--model", choices=MODELS, default="rbm2")
    parser.add_argument("--seconds", type=float, default=2, help="of training, once compiled")
    parser.add_argument("--samples", type=int, default=64, help="a step, one from each chain")
    parser.add_argument("--moves", type=int, default=10, help="Metropolis moves between samples")
    parser.add_argument("--rate", type=float, default=0.1)
    parser.add_argument("--shift", type=float, default=1e-2)
    parser.add_argument("--momentum", type=float, default=0.8, help="of SPRING; 0 is plain SR")
    parser.add_argument("--final-samples", type=int, default=1 << 17)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    if options.sites < 4 or options.sites % 2:
        parser.error("Marshall's sign needs an even number of --sites, at least 4.")
    if min(options.seconds, options.samples - 1, options.moves, options.final_samples) <= 0:
        parser.error("--seconds, --moves and --final-samples are positive; --samples is 2 or more.")
    return options


if __name__ == "__main__":
    chosen = parse()
    with contextlib.redirect_stdout(sys.stderr):  # NetKet prints its choices.
        report = run(chosen, make_driver)
    print(json.dumps(report))
