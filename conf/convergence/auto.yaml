_target_: anqs.Convergence
warmup_steps: 20
min_explore_steps: 100
max_explore_steps: 4000
tolerance: 2e-05
patience: 0.5
anneal_ratio: 1.0
energy_share: 0.3
