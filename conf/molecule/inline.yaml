# A geometry in the config or on the command line, and the base of every preset:
#   molecule=inline 'molecule.atoms="N 0 0 0; N 0 0 1.1"'
#   molecule=inline 'molecule.atoms="O; H 1 0.96; H 1 0.96 2 104.5"'
_target_: anqs.from_geometry
name: null  # the formula
atoms: ???
basis: "sto-3g"  # or the path of a file
ecp: null  # a core potential by name or path; null is the basis's own
charge: 0
spin: null  # n_alpha - n_beta; null is the lowest possible
unit: angstrom  # or bohr
frozen_core: 0  # a number of orbitals, or true for the chemical core
active_space: null  # [n_electrons, n_orbitals]
irrep: null  # such as B1u, or hf; null finds the lowest state of this spin
orbitals: canonical  # or natural, or local
bond_length: null  # rescales a diatomic molecule
references: auto  # or none, for HF alone
known_fci: null  # an FCI energy too dear to compute; dropped if the system changes
