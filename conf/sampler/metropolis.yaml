_target_: anqs.MetropolisSampler
power: 1.0
max_distinct: null
n_chains: 128
sweep: 0.5  # moves between two samples, for each qubit
burn_in: 32  # sweeps
max_samples: 4096  # a step takes Ns samples, but at most so many
