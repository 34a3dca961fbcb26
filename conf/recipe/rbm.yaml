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
  - override /projection: broken

sampler:
  sweep: 0.25
optimizer:
  lr: 0.1
  momentum: 0.95
  shift: 1e-5
  max_distance: 0.1
  whitening: 0.25
  checked: true
convergence:
  max_explore_steps: 50
