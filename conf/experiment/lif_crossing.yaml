# @package _global_
# The two lowest singlet A1 states of LiF, ionic and covalent, through their avoided crossing.
defaults:
  - override /molecule: lif
  - override /recipe: fast

states: 2
total_spin: 0

molecule:
  basis: 6-31g
  frozen_core: 2
  irrep: A1
  references: none

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      molecule.bond_length: 1.6,2.2,2.8,3.3,3.7,4.1,4.5,5.0,5.7,6.5
