"""A sampler of your own: a beam search, which keeps the likeliest prefixes and draws nothing.

python train.py molecule=lih selection=sampled sampler._target_=examples.custom_sampler.BeamSearch
"""

import numpy as np

import anqs
from anqs.core.shards import ALONE, Shards


class BeamSearch(anqs.Sampler):
    def draw(
        self,
        ansatz: anqs.Ansatz,
        n_samples: int,
        rng: np.random.Generator,
        cap: int | None = None,
        shards: Shards = ALONE,
    ) -> anqs.Samples:
        width = self.most_distinct(n_samples, cap)
        frontier, mass = anqs.Frontier(ansatz, shards), np.ones(1)
        for _ in range(ansatz.masks.n_levels):
            masses = mass[:, None] * frontier.weights(self.power)
            parents, outcomes = np.nonzero(frontier.physical)
            # Sorting the positions keeps the strings in tree order.
            kept = np.sort(np.argsort(-masses[parents, outcomes], kind="stable")[:width])
            frontier.extend(parents[kept], outcomes[kept])
            mass = masses[parents[kept], outcomes[kept]]
        return anqs.Samples(frontier.bits, np.ones(len(mass), np.int64), priority=mass, born=False)
