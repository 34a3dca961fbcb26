# @package _global_
# N2 in cc-pVDZ with a frozen core: 52 qubits. Stretch it with molecule.bond_length=2.2.
defaults:
  - override /molecule: n2_ccpvdz
  - override /recipe: fast

molecule:
  orbitals: natural
memory_gb: 8
ansatz:
  hidden: 128
selection:
  max_determinants: 50000
convergence:
  max_explore_steps: 1200
  anneal_ratio: [2, 2]
evaluation:
  max_connections: 1e8
