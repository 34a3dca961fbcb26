"""An objective of your own: the energy less an entropy, which keeps small amplitudes alive.

python train.py molecule=lih recipe=fast objective._target_=examples.custom_objective.FreeEnergy
"""

from dataclasses import dataclass

import numpy as np

import anqs


@dataclass(frozen=True)
class FreeEnergy(anqs.Objective):
    temperature: float = 1e-3
    leak_weight: float = 0.5  # The price of probability outside the set.

    def __call__(
        self, batch: anqs.Batch, log_psi: np.ndarray, local_energies: anqs.LocalEnergies
    ) -> anqs.Estimate:
        weights = np.abs(batch.strings.psi[batch.rows]) ** 2 * batch.inverse_chance
        weights /= weights.sum()
        values = local_energies(batch.strings.bits[batch.rows], log_psi)
        energy, free = weights @ values, values + 2 * self.temperature * log_psi.real
        derivative = 2 * weights * (free - weights @ free - self.leak_weight)
        return anqs.Estimate(energy.real, weights @ np.abs(values - energy) ** 2, derivative)
