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
  samples: 200
molecule:
  _target_: anqs.h_chain
  name: null
  n_atoms: 4
  spacing: 2.0
  basis: sto-6g
  charge: 0
  spin: null
  orbitals: local
  references: auto
pruning:
  _target_: anqs.Pruning
  depth: 0
symmetry:
  _target_: anqs.SymmetrySet
  use:
  - number
  - spin
  - z2
  custom: []
  sector: {}
ansatz:
  _target_: anqs.GRU
  _partial_: true
  hidden: 16
  phase: null
  fused: true
sampler:
  _target_: anqs.BinomialSampler
  power: 1.0
  max_distinct: null
  smoothing: 0.0
schedule:
  _target_: anqs.Schedule
  n_samples:
  - 128
  until: []
selection: null
samples:
  _target_: anqs.BlurredSamples
  blur: 0.4
objective:
  _target_: anqs.SemistochasticEnergy
  threshold: 0.01
  clip: 20.0
fit: null
optimizer:
  _target_: anqs.SPRING
  _partial_: true
  lr: 0.016
  momentum: 0.97
  shift: 0.0001
  max_distance: 0.03
  whitening: 0.35
  refresh: 50
convergence:
  _target_: anqs.Convergence
  warmup_steps: 10
  hold_steps: 50
  decay_power: 0.0
  min_explore_steps: 10
  max_explore_steps: 10
  tolerance: 0.0001
  patience: 0.5
  anneal_ratio:
  - 9
  - 9
  energy_share: 0.7
opening: null
trainer:
  accelerator: auto
  devices: 1
  max_steps: null
  max_time: null
  log_every_n_steps: 1
logger: null
job:
  name: h_chain recurrent mu
  sweep: null
  varies: []
  overrides:
  - recipe=recurrent
  - molecule=h_chain
  - molecule.n_atoms=4
  - ansatz.hidden=16
  - evaluation.samples=200
  - convergence.max_explore_steps=10
  - logger=csv
  - progress=false
  choices:
    experiment: null
    recipe: recurrent
    logger: csv
    trainer: default
    opening: none
    convergence: recurrent
    optimizer: spring
    fit: none
    objective: semistochastic
    samples: blurred
    selection: none
    schedule: few
    sampler: binomial
    ansatz: gru
    symmetry: full
    pruning: mu
    molecule: h_chain
