# @package _global_
# A first sweep with the fast recipe: 12 short jobs.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      molecule: h2o,n2
      pruning: mu,mu2,du
      seed: 0,1
