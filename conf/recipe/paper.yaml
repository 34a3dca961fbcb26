# @package _global_
# The paper's own network, estimator and optimiser.
defaults:
  - override /ansatz: complex_nade
  - override /selection: none
  - override /objective: local_energy
  - override /fit: none
  - override /optimizer: adam
  - override /convergence: none
