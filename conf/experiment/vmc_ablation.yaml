# @package _global_
# The paper's ablation of pruning and Z2 symmetries, with recipe=vmc: 150 jobs.
defaults:
  - override /recipe: vmc

# Else the stopping rule and the growing cap would give each variant a budget of its own.
steps: 240
samples:
  growth: 1

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      seed: 0,1,2,3,4
      molecule: lih_choo,h2o_choo,nh3_choo,n2_choo,c2
      pruning: mu,mu2,du
      symmetry: number_spin,full
