_target_: anqs.Backflow
_partial_: true
hidden: 16  # features of each site
rounds: 2
channels: 2
noise: 0.02
spin_flip: true  # for Sz = 0; twice the cost, and even total spins only
fused: true
