# @package _global_
# The paper's main results and its loss of samples, with recipe=vmc: 120 jobs.
defaults:
  - override /recipe: vmc

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      molecule: lih,h2o,nh3,ch4,n2,c2,c2_short,lif,ph3,licl,li2o,nacl
      pruning: mu2,du
      seed: 0,1,2,3,4
