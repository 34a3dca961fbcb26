# @package _global_
# For a state that is spread over too many determinants to list. A molecule needs local orbitals.
defaults:
  - override /ansatz: gru
  - override /pruning: mu
  - override /schedule: few
  - override /selection: none
  - override /samples: blurred
  - override /objective: semistochastic
  - override /fit: none
  - override /optimizer: spring
  - override /convergence: recurrent
  - override /projection: broken
