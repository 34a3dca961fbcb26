# The run takes ten times max_explore_steps: the rate is held that long, and then falls to zero.
defaults: [auto, _self_]
decay_power: 0.0
max_explore_steps: 400
min_explore_steps: ${.max_explore_steps}
anneal_ratio: [9, 9]
