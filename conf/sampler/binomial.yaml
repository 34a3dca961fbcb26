_target_: anqs.BinomialSampler
power: 1.0
max_distinct: null
smoothing: 0.0
