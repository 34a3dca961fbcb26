# @package _global_
# A first sweep of the sampler: 12 short jobs.
defaults:
  - override /recipe: vmc

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      molecule: h2o,n2
      pruning: mu,mu2,du
      seed: 0,1
