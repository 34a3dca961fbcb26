# The ablation of pruning and symmetry on N2, for W&B's own scheduler:
#   wandb sweep --project anqs examples/wandb_sweep.yaml
#   wandb agent ENTITY/anqs/SWEEP_ID
#   anqs-report --wandb outputs/agent
program: anqs-train
method: grid
metric:
  name: energy/error_mHa
  goal: minimize
# Any override can be a parameter.
parameters:
  molecule:
    values: [n2]
  symmetry:
    values: [number_spin, full]
  pruning:
    values: [mu, mu2, du]
  seed:
    values: [0, 1, 2, 3, 4]
command:
  - ${env}
  - ${program}
  - recipe=vmc
  - steps=240
  - samples.growth=1
  - hydra.run.dir=outputs/agent/${oc.env:WANDB_RUN_ID}
  - ${args_no_hyphens}
