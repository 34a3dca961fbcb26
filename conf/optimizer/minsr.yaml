_target_: anqs.MinSR
_partial_: true
lr: 0.1
shift: 0.01
max_samples: 256
max_distance: 0.1
