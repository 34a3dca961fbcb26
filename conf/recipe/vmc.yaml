# @package _global_
# The network learns from its own samples, and from nothing else.
defaults:
  - override /ansatz: projected_nade
  - override /selection: none
  - override /samples: reservoir
  - override /objective: preconditioned
  - override /fit: none
  - override /convergence: vmc

sampler:
  power: 0.5
