"""Several states: which they are, a network for each, and Rayleigh-Ritz among the networks.

1. A small selected CI follows several roots in every symmetry sector, until two lie above those
   wanted. A sector of up to 200,000 determinants (fewer for over 20 roots) and 5 million matrix
   elements is diagonalised whole. A larger one gets 2,000 determinants and a second-order estimate,
   and 20,000 if the choice is close, which is a heuristic. If there are more than 256 or 2N sectors
   to compare, or their states are too spread to rank, the run warns and gives no `error`.
2. Each state gets a network, which is first fitted to its root up to an overlap of 0.8, so
   `vmc_energy` is not from samples alone. Its set starts with the root's 500 leading determinants.
   It is trained on H plus a penalty on the earlier networks of its sector. `convergence.tolerance`
   counts four times as large, as the next step removes part of the error.
3. H is diagonalised among the networks of each sector; for a real H, among their real parts.

A level is never cut: up to 12 extra states are solved, or 3 where the sectors are too large to
diagonalise. `total_spin=S` is solved at Sz = S, under a spin penalty that is raised until no higher
spin is in the way, and S- then takes the states to the molecule's Sz. The bound on such a state
holds up to its spin contamination.

Outside `states`, result.json describes the first state, but `steps`, `train_seconds` and the
lengths of `stages` are sums, and `converged` holds for all the networks. Network K has the seed
`seed + K`, and limits on steps and time apply to each. Each gets a copy of the trainer's strategy,
and callbacks return to their first `state_dict`; loggers, profilers and plugins are shared.
"""
