"""The objective of `recipe=vmc`: the energy among the samples, preconditioned by H's diagonal."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from anqs.errors import require_integer, require_number
from anqs.sampling.local_energy import LocalEnergies
from anqs.subspace.matrix import Subspace
from anqs.subspace.strings import Target
from anqs.variational.batch import Batch
from anqs.variational.objectives import Estimate, Objective, fit_derivative, squared

# Below this probability, a string's emphasis stops growing.
NEGLIGIBLE = 1e-9
MAX_HALVINGS = 10


def _energy(psi: np.ndarray, product: np.ndarray) -> float:
    return np.vdot(psi, product).real / np.vdot(psi, psi).real


def _towards(
    target: np.ndarray, psi: np.ndarray, costs: np.ndarray, scale: np.ndarray | float = 1.0
) -> np.ndarray:
    derivative, pulls = fit_derivative(psi, target, costs, scale), scale * costs * squared(target)
    # A net pull on the phases would turn them all together, and never come to rest.
    derivative.imag -= derivative.imag.sum() * pulls / pulls.sum()
    return derivative


@dataclass(frozen=True)
class PreconditionedEnergy(Objective):
    """Takes a few damped Jacobi steps from the network's own amplitudes, and descends towards them.

    A step is t = psi - rate (H psi - E psi) / (max(H_xx - E, 0) + shift), with H among the
    samples. Its numerator is psi (H_loc - E), the paper's gradient; but unlike that, the step can
    take an amplitude through zero to the other sign. Energies are in units of H's energy scale.

    Attributes:
        steps: how many Jacobi steps make the target.
        rate: the damping of each; 1 is a full Jacobi step.
        shift: added to the denominator, in Ha for a molecule. It limits the step of a low string.
        emphasis: a string of probability p counts p^-emphasis times more than in the energy. That
            teaches the network the rare strings, from which it guesses those not yet drawn. A
            `Reservoir` finds those itself, and its minibatches have no emphasis.
        leak_weight: as for `SampledSpaceEnergy`. A reservoir sets its own price.
    """

    steps: int = 3
    rate: float = 0.7
    shift: float = 0.3
    emphasis: float = 0.4
    leak_weight: float = 0.5
    noisy: ClassVar[bool] = False

    def __post_init__(self) -> None:
        require_integer("objective.steps", self.steps, 1)
        require_number("objective.rate", self.rate, 1e-6, 2)
        require_number("objective.shift", self.shift, 1e-6)
        require_number("objective.emphasis", self.emphasis, 0, 1)
        require_number("objective.leak_weight", self.leak_weight, 0)

    def __call__(
        self, batch: Batch, log_psi: np.ndarray, local_energies: LocalEnergies
    ) -> Estimate:
        subspace, scale = batch.strings.subspace, batch.strings.hamiltonian.energy_scale
        psi = batch.strings.psi / np.abs(batch.strings.psi).max()
        psi /= np.linalg.norm(psi)
        product, probabilities = subspace.multiply(psi), squared(psi)
        energy = np.vdot(psi, product).real
        excitations = np.maximum(subspace.diagonal - energy, 0)
        start = psi, product
        if batch.strings.hamiltonian.dtype is np.float64:
            turn = np.exp(-0.5j * np.angle(psi @ psi))
            start = (psi * turn).real, (product * turn).real
        denominators = excitations + self.shift * scale
        target = self._relax(subspace, *start, denominators, checked=batch.exits is not None)

        wanted, costs = squared(target.vector), (excitations + scale) / 2
        emphasised = costs * (np.maximum(wanted, probabilities) + NEGLIGIBLE) ** -self.emphasis
        emphasised *= (costs @ wanted) / (emphasised @ wanted)
        derivative = _towards(target.vector, psi, emphasised)
        derivative -= 2 * self.leak_weight * scale * probabilities
        variance = squared(product - energy * psi).sum()
        return Estimate(energy, variance, derivative[batch.rows] * batch.inverse_chance, target)

    def for_step(
        self,
        batch: Batch,
        log_psi: np.ndarray,
        local_energies: LocalEnergies,
        whole: Estimate | None,
    ) -> np.ndarray:
        """A reservoir's minibatch descends towards the target of the last draw, with no emphasis.

        Args:
            batch, log_psi, local_energies, whole: as for `Objective.for_step`.
        """
        strings, rows, scale = batch.strings, batch.rows, batch.inverse_chance
        target = whole.target if whole else strings.relaxed
        if batch.exits is None or target is None:
            return super().for_step(batch, log_psi, local_energies, whole)
        costs = strings.misfit_costs(target.energy, rows)
        return _towards(target.vector[rows], strings.psi[rows], costs, scale)

    def _relax(
        self,
        subspace: Subspace,
        psi: np.ndarray,
        product: np.ndarray,
        denominators: np.ndarray,
        checked: bool,
    ) -> Target:
        """The normalised t, with the energy from before its last step.

        Steps overshoot where many strings lie as low as the state, as at a stretched bond. A
        reservoir goes all the way to t, so its steps are `checked`: halved until the energy falls.
        """
        for remaining in reversed(range(self.steps)):
            energy, before = _energy(psi, product), (psi, product)
            psi = psi - self.rate * (product - energy * psi) / denominators
            product = subspace.multiply(psi) if remaining or checked else product
            for _ in range(MAX_HALVINGS if checked else 0):
                if _energy(psi, product) <= energy:
                    break
                psi, product = (psi + before[0]) / 2, (product + before[1]) / 2
        return Target(float(energy), psi / np.linalg.norm(psi))
