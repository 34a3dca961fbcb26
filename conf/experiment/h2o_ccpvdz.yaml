# @package _global_
# Water in cc-pVDZ: 48 qubits and 4.5e8 determinants.
defaults:
  - override /molecule: h2o_ccpvdz

molecule:
  orbitals: natural
memory_gb: 8
ansatz:
  hidden: 128
selection:
  max_determinants: 200000
  batch_size: 4096
convergence:
  max_explore_steps: 3000
  anneal_ratio: [3, 3]
evaluation:
  max_connections: 1e8
