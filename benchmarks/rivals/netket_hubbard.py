"""NetKet on a Hubbard torus, from its Néel mean field. Prints one line of JSON.

python benchmarks/rivals/netket_hubbard.py --side 4 --electrons 8 --seconds 100

The state is a determinant for each spin, times a Jastrow factor. With --hidden above 0, a dense
network adds to the orbitals, which is a neural backflow.
"""

import argparse
import contextlib
import json
import sys
from typing import Any

import flax.linen as nn
import jax.numpy as jnp
import netket as nk
import numpy as np
from netket_ring import DTYPE, run


def mean_field(hopping: np.ndarray, pattern: np.ndarray, u: float, n: int) -> np.ndarray:
    """[2, sites, n]: unrestricted Hartree-Fock orbitals, from the staggered `pattern`."""
    densities = n / len(pattern) + 0.3 * np.array([pattern, -pattern])
    for _ in range(200):
        orbitals = np.array([np.linalg.eigh(hopping + np.diag(u * d))[1] for d in densities[::-1]])
        densities = (densities + (orbitals[..., :n] ** 2).sum(axis=2)) / 2
    return orbitals[..., :n]


class Backflow(nn.Module):
    start: Any
    hidden: int

    @nn.compact
    def __call__(self, occupations: Any) -> Any:
        start, batch = jnp.asarray(self.start.wrapped, DTYPE), occupations.shape[:-1]
        centred = occupations.astype(DTYPE) - 0.5
        orbitals = jnp.broadcast_to(self.param("orbitals", lambda _: start), batch + start.shape)
        if self.hidden:
            features = jnp.tanh(nn.Dense(self.hidden, param_dtype=DTYPE)(centred))
            last = nn.Dense(start.size, param_dtype=DTYPE, kernel_init=nn.initializers.normal(1e-3))
            orbitals = orbitals + last(features).reshape(orbitals.shape)
        by_spin = occupations.reshape(*batch, *start.shape[:2])
        rows = jnp.argsort(-by_spin, axis=-1, stable=True)[..., : start.shape[2], None]
        signs, logs = jnp.linalg.slogdet(jnp.take_along_axis(orbitals, rows, axis=-2))
        pairs = self.param("pairs", nn.initializers.zeros, 2 * centred.shape[-1:], DTYPE)
        jastrow = (centred @ pairs * centred).sum(-1)
        return logs.sum(-1) + jastrow + 1j * jnp.pi * (signs.prod(-1) < 0)


def make_driver(options: argparse.Namespace) -> tuple[Any, Any]:
    torus, n = nk.graph.Square(options.side, pbc=True), options.electrons
    space = nk.hilbert.SpinOrbitalFermions(torus.n_nodes, s=0.5, n_fermions_per_spin=(n, n))
    operator = nk.operator.FermiHubbardJax(space, torus, t=1.0, U=options.u)
    pattern = (-1.0) ** torus.basis_coords[:, :2].sum(axis=1)
    hopping = -np.array(
        [np.bincount(row, minlength=torus.n_nodes) for row in torus.adjacency_list()]
    )
    start = mean_field(hopping, pattern, 0.75 * options.u, n)
    state = nk.vqs.MCState(
        nk.sampler.MetropolisFermionHop(
            space, graph=torus, n_chains=options.samples, sweep_size=torus.n_nodes
        ),
        Backflow(nk.utils.HashableArray(start), options.hidden),
        n_samples=options.samples,
        n_discard_per_chain=0,
        seed=options.seed,
        sampler_seed=options.seed,
    )
    settings = {"diag_shift": options.shift, "momentum": options.momentum, "on_the_fly": False}
    optimiser = nk.optimizer.Sgd(options.rate)
    return nk.driver.VMC_SR(
        operator, optimiser, variational_state=state, mode="real", **settings
    ), operator


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    whole = {
        "side": 4,
        "electrons": 8,
        "hidden": 32,
        "samples": 256,
        "final-samples": 1 << 14,
        "seed": 0,
    }
    real = {"u": 4.0, "seconds": 100.0, "rate": 0.02, "shift": 1e-2, "momentum": 0.8}
    for name, default in (whole | real).items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    with contextlib.redirect_stdout(sys.stderr):  # NetKet prints its choices.
        report = run(parser.parse_args(), make_driver)
    print(json.dumps(report))
