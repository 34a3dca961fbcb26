format_version: 4
steps: null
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
  samples: 256
molecule:
  _target_: anqs.heisenberg
  n_sites: 8
  shape: null
  bonds: null
  j: 1.0
  delta: 1.0
  periodic: true
  magnetisation: null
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
  _target_: anqs.RBM
  _partial_: true
  alpha: 2
  bias: true
  phase: null
sampler:
  _target_: anqs.MetropolisSampler
  power: 1.0
  max_distinct: null
  n_chains: 128
  sweep: 0.5
  burn_in: 32
  max_samples: 4096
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
  lr: 0.03
  momentum: 0.9
  shift: 0.0001
  max_distance: 0.03
  whitening: 0.0
  refresh: 50
convergence:
  _target_: anqs.Convergence
  warmup_steps: 10
  hold_steps: 50
  decay_power: 0.0
  min_explore_steps: 50
  max_explore_steps: 50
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
  max_steps: 6
  max_time: null
  log_every_n_steps: 1
logger: null
job:
  name: heisenberg rbm mu2
  sweep: null
  varies: []
  overrides:
  - recipe=rbm
  - molecule=heisenberg
  - molecule.n_sites=8
  - trainer.max_steps=6
  - evaluation.samples=256
  - logger=csv
  - progress=false
  choices:
    experiment: null
    recipe: rbm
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
    sampler: metropolis
    ansatz: rbm
    symmetry: full
    pruning: mu2
    molecule: heisenberg
