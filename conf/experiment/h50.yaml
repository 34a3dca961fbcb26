# @package _global_
# A chain of 50 hydrogen atoms, from the weights of a short one. Set molecule.spacing in bohr.
defaults:
  - override /molecule: h_chain
  - override /recipe: recurrent

molecule:
  n_atoms: 50
grow:
  - n_atoms: 14
