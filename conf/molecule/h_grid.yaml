# Hydrogen atoms on an open square or cubic grid, for recipe=backflow.
_target_: anqs.h_grid
name: null  # the formula
shape: [2, 4]  # two or three lengths
spacing: 2.8  # bohr
basis: "sto-6g"
charge: 0
spin: null  # n_alpha - n_beta; null is the lowest possible
orbitals: local  # or canonical, or natural
references: auto  # or none, for HF alone
