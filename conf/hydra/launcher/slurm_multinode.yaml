# One Slurm task for each rank of trainer=ddp:
#   python train.py -m hydra/launcher=slurm_multinode trainer=multinode hydra.launcher.partition=NAME
defaults: [submitit_slurm, _self_]
nodes: ${trainer.num_nodes}  # the machines to ask Slurm for
tasks_per_node: ${trainer.devices}  # one task for each rank
gpus_per_node: ${trainer.devices}  # one GPU for each rank
cpus_per_task: 8  # the threads of each rank
timeout_min: 240  # the minutes after which the job is requeued
