# @package _global_
# The field's baseline. The weights are shared over the lattice's translations, if it has any.
defaults:
  - override /ansatz: rbm
  - override /sampler: metropolis
  - override /schedule: few
  - override /selection: none
  - override /samples: blurred
  - override /objective: semistochastic
  - override /fit: none
  - override /optimizer: spring
  - override /convergence: recurrent

optimizer:
  lr: 0.03
  momentum: 0.9
  whitening: 0.0
convergence:
  max_explore_steps: 50
