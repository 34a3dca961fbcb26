defaults:
  - _self_
  - molecule: n2
  - pruning: mu2
  - symmetry: full
  - ansatz: real_nade
  - sampler: binomial
  - schedule: paper
  - selection: heat_bath
  - samples: plain
  - objective: sampled_space
  - fit: eigenvector
  - optimizer: soap
  - convergence: auto
  - opening: none
  - projection: none
  - trainer: default
  - logger: wandb
  - recipe: refined
  - experiment: null
  - override hydra/job_logging: none

steps: null  # the run anneals to its end in so many steps; by default the recipe decides
states: 1  # how many of the lowest states with the system's Sz; over 1 needs fast or refined
total_spin: null  # S, to keep the states of this spin only
seed: 0  # with the same threads on the same machine, a seed gives the same numbers
resume: null  # a run directory to continue
init_from: null  # a run directory whose weights start a new run
grow: null  # smaller systems to solve first, each as changes to molecule: [{n_atoms: 10}]
spin_penalty: 0.0  # in Ha; times S^2 - Sz (Sz + 1), it raises the states of higher spin
threads: null  # by default OMP_NUM_THREADS or SLURM_CPUS_PER_TASK, else all the cores
memory_gb: null  # of each process; by default 80% of the machine, the cgroup or the job
progress: true  # whether to show the status line, on stderr

checkpoint:
  _target_: anqs.Checkpointing
  every_seconds: 20
  every_steps: null

evaluation:
  _target_: anqs.Evaluation
  network_energy: true
  correction: true
  max_connections: 1e7
  samples: 32768  # under the recipes for spread states

hydra:
  output_subdir: null  # Hydra keeps no copy of the config, as anqs writes its own
  run:
    # the run directory; by default outputs/DATE/TIME
    dir: ${anqs.run_directory:${resume},outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}}
  sweep:
    # the folder of a sweep; by default outputs/sweeps/NAME
    dir: outputs/sweeps/${oc.env:ANQS_SWEEP_NAME,sweep}
    # each job's directory within it, named after the overrides
    subdir: ${anqs.job_directory:${hydra.overrides.task}}
  job:
    name: anqs-train  # what Hydra and its launchers call the job
    chdir: false  # paths start from the working directory
  callbacks:
    preflight:
      _target_: anqs.cli.preflight.Preflight
