_target_: anqs.Backflow
_partial_: true
hidden: 16  # features of each site
rounds: 2
channels: 2
noise: 0.02
fused: true
