# Integrals from another program.
_target_: anqs.from_fcidump
name: null  # the file's name
path: ???
spin: null  # n_alpha - n_beta; null is the file's MS2
irrep: null  # a number as in ORBSYM; null searches for the lowest state
frozen_core: 0  # a number of orbitals
active_space: null  # [n_electrons, n_orbitals]
orbitals: canonical  # as they are; local orders orbitals that lie on single atoms or sites
core_energy: null  # in Ha, for a file that has no line for it
references: auto  # or none, for HF alone
