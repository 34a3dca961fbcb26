_target_: anqs.SPRING
_partial_: true
lr: 0.016
momentum: 0.97
shift: 1e-4
max_distance: 0.03
whitening: 0.35
refresh: 50
