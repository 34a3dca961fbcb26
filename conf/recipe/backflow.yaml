# @package _global_
# For electrons on a lattice or in local orbitals, in two and three dimensions.
defaults:
  - override /ansatz: backflow
  - override /sampler: metropolis
  - override /schedule: few
  - override /selection: none
  - override /samples: blurred
  - override /objective: semistochastic
  - override /fit: none
  - override /optimizer: spring
  - override /convergence: recurrent
  - override /projection: all

schedule:
  n_samples: [256]
samples:
  blur: 0.3
objective:
  threshold: 0.05
  clip: 10.0
optimizer:
  lr: 0.03
  lr_qubits: 32
  momentum: 0.95
  max_distance: 0.05
  whitening: 0.25
  bond_power: 0.0
convergence:
  max_explore_steps: 60
