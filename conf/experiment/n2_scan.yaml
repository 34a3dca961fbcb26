# @package _global_
# N2 from 0.9 to 2.25 angstrom, through the range where coupled cluster fails: 10 jobs.
defaults:
  - override /molecule: n2
  - override /recipe: fast

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      molecule.bond_length: 0.9,1.05,1.2,1.35,1.5,1.65,1.8,1.95,2.1,2.25
