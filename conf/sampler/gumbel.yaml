_target_: anqs.GumbelSampler
power: 1.0
max_distinct: null
smoothing: 0.0
