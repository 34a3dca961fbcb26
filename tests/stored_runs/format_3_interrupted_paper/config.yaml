format_version: 3
states: 1
total_spin: null
seed: 0
resume: null
init_from: null
grow: null
spin_penalty: 0.0
threads: null
memory_gb: null
progress: false
checkpoint:
  _target_: anqs.Checkpointing
  every_seconds: 20
  every_steps: null
evaluation:
  _target_: anqs.Evaluation
  network_energy: true
  correction: true
  max_connections: 10000000.0
  samples: 32768
molecule:
  _target_: anqs.from_geometry
  name: h2
  atoms:
  - - H
    - 0.0
    - 0.0
    - 0.0
  - - H
    - 0.0
    - 0.0
    - 0.734
  basis: 6-31g
  ecp: null
  charge: 0
  spin: null
  unit: angstrom
  frozen_core: 0
  active_space: null
  irrep: null
  orbitals: canonical
  bond_length: null
  references: auto
  known_fci: null
pruning:
  _target_: anqs.Pruning
  depth: 2
symmetry:
  _target_: anqs.SymmetrySet
  use:
  - number
  - spin
  - z2
  custom: []
  sector: {}
ansatz:
  _target_: anqs.ComplexNADE
  _partial_: true
  qubits_per_level: 1
  hidden: 16
  fused: true
sampler:
  _target_: anqs.BinomialSampler
  power: 1.0
  max_distinct: null
  smoothing: 0.0
schedule:
  _target_: anqs.Schedule
  n_samples:
  - 100000.0
  - 1000000.0
  - 10000000.0
  - 100000000.0
  until:
  - 100
  - 200
  - 1000
selection: null
samples: null
objective:
  _target_: anqs.LocalEnergy
  leak_weight: 0.0
fit: null
optimizer:
  _target_: torch.optim.Adam
  _partial_: true
  lr: 0.001
  fused: true
convergence: null
opening: null
trainer:
  accelerator: auto
  devices: 1
  max_steps: null
  max_time: null
  log_every_n_steps: 1
logger: null
job:
  name: h2 paper mu2
  sweep: null
  varies: []
  overrides:
  - recipe=paper
  - molecule=h2
  - molecule.basis=6-31g
  - ansatz.hidden=16
  - logger=csv
  - progress=false
  choices:
    experiment: null
    recipe: paper
    logger: csv
    trainer: default
    opening: none
    convergence: none
    optimizer: adam
    fit: none
    objective: local_energy
    samples: plain
    selection: none
    schedule: paper
    sampler: binomial
    ansatz: complex_nade
    symmetry: full
    pruning: mu2
    molecule: h2
