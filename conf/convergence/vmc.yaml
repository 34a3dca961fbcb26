# The rule of recipe=vmc, with a looser tolerance and a shorter annealing.
defaults: [auto, _self_]
hold_steps: 20
tolerance: 3e-4
anneal_ratio: [0.6, 1.5]
