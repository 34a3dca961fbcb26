_target_: anqs.Convergence
warmup_steps: 10
hold_steps: 50
decay_power: 0.5
min_explore_steps: 150
max_explore_steps: 4000
tolerance: 0.0001
patience: 0.5
anneal_ratio: [1, 8]
energy_share: 0.7
