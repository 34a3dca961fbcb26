# One Slurm task for each rank of trainer=ddp:
#   python train.py -m hydra/launcher=slurm_multinode trainer=multinode hydra.launcher.partition=NAME
defaults: [submitit_slurm, _self_]
nodes: ${trainer.num_nodes}
tasks_per_node: ${trainer.devices}
gpus_per_node: ${trainer.devices}
cpus_per_task: 8
timeout_min: 240
