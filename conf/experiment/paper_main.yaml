# @package _global_
# The paper's main results and times to CCSD, on its eleven molecules and its second C2: 120 jobs.
defaults:
  - override /recipe: paper

trainer:
  max_steps: 30000

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      molecule: lih,h2o,nh3,ch4,n2,c2,c2_short,lif,ph3,licl,li2o,nacl
      pruning: mu2,du
      seed: 0,1,2,3,4
