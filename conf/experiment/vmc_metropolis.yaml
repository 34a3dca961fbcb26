# @package _global_
# The paper's premise: binomial sampling against Markov chains, on one network and budget: 30 jobs.
defaults:
  - override /recipe: vmc

steps: 100
samples:
  growth: 1

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: 0,1,2,3,4
      molecule: n2,c2,licl
      sampler: binomial,metropolis
