# Equally spaced hydrogen atoms on a line.
_target_: anqs.h_chain
name: null  # the formula
n_atoms: 10
spacing: 2.0  # bohr
basis: "sto-6g"
charge: 0
spin: null  # n_alpha - n_beta; null is the lowest possible
orbitals: local  # or canonical, or natural
references: auto  # or none, for HF alone
