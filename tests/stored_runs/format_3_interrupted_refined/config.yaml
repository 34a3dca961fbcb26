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
  _target_: anqs.RealNADE
  _partial_: true
  qubits_per_level: 4
  hidden: 16
  fused: true
sampler:
  _target_: anqs.BinomialSampler
  power: 0.5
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
selection:
  _target_: anqs.Selection
  propose: true
  sampled_share: 0.1
  initial: 500
  growth: 1.5
  max_determinants: 100000
  tolerance: 4.0e-05
  every: 10
  batch_size: 4096
samples: null
objective:
  _target_: anqs.SampledSpaceEnergy
  leak_weight: 0.5
fit:
  _target_: anqs.EigenvectorFit
  leak_weight: 0.5
optimizer:
  _target_: anqs.SOAP
  _partial_: true
  lr: 0.08
  betas:
  - 0.9
  - 0.9
  refresh: 10
  damping: 30.0
  eps: 1.0e-08
convergence:
  _target_: anqs.Convergence
  warmup_steps: 10
  hold_steps: 50
  decay_power: 0.5
  min_explore_steps: 150
  max_explore_steps: 6
  tolerance: 0.0001
  patience: 0.5
  anneal_ratio:
  - 8
  - 8
  energy_share: 0.7
opening:
  source:
    _target_: anqs.FreshSamples
    cap: 1000
    growth: 1.5
    max_cap: 30000
    tolerance: 5.0e-05
    every: 20
    smoothing: 1.0
  objective:
    _target_: anqs.PreconditionedEnergy
    steps: 3
    rate: 0.7
    shift: 0.3
    emphasis: 0.4
    leak_weight: 0.5
  convergence:
    _target_: anqs.Convergence
    warmup_steps: 10
    hold_steps: 20
    decay_power: 0.5
    min_explore_steps: 150
    max_explore_steps: 6
    tolerance: 0.0003
    patience: 0.5
    anneal_ratio:
    - 0.6
    - 1.5
    energy_share: 0.7
  _target_: anqs.Stage
  name: vmc
trainer:
  accelerator: auto
  devices: 1
  max_steps: null
  max_time: null
  log_every_n_steps: 1
logger: null
job:
  name: h2 refined mu2
  sweep: null
  varies: []
  overrides:
  - molecule=h2
  - molecule.basis=6-31g
  - ansatz.hidden=16
  - convergence.max_explore_steps=6
  - convergence.anneal_ratio=[8,8]
  - logger=csv
  - progress=false
  choices:
    experiment: null
    recipe: refined
    logger: csv
    trainer: default
    opening: vmc
    convergence: auto
    optimizer: soap
    fit: eigenvector
    objective: sampled_space
    samples: plain
    selection: heat_bath
    schedule: paper
    sampler: binomial
    ansatz: real_nade
    symmetry: full
    pruning: mu2
    molecule: h2
