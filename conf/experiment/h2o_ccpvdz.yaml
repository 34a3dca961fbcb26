# @package _global_
# Water in cc-pVDZ: 48 qubits and 4.5e8 determinants.
defaults:
  - override /molecule: h2o_ccpvdz
  - override /recipe: fast

molecule:
  orbitals: natural
memory_gb: 8
ansatz:
  hidden: 128
selection:
  max_determinants: 100000
convergence:
  max_explore_steps: 2000
  anneal_ratio: [2, 2]
evaluation:
  max_connections: 1e8
