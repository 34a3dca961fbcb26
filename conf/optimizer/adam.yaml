# PyTorch's Adam, as in the paper.
_target_: torch.optim.Adam
_partial_: true
lr: 0.001  # the full learning rate
fused: true  # whether PyTorch updates all weights in one kernel
