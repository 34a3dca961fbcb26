# Move the network and the optimiser to a GPU. Sampling and H stay on the CPU.
defaults: [default, _self_]
accelerator: cuda
