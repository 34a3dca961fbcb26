defaults: [auto, _self_]
hold_steps: 20
min_explore_steps: 100
anneal_ratio: [0.5, 2]
