# For hydra/launcher=slurm_multinode.
defaults: [ddp, _self_]
accelerator: cuda
devices: 4
num_nodes: 2
