# @package _global_
# The paper's comparison of the samples that MU-2 and DU lose on N2: 10 jobs.
defaults:
  - override /molecule: n2
  - override /recipe: paper

trainer:
  max_steps: 30000

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      pruning: mu2,du
      seed: 0,1,2,3,4
