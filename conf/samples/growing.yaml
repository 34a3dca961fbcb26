# Fresh samples at every step, under a cap that grows while that pays.
_target_: anqs.FreshSamples
cap: 1000
growth: 1.5
max_cap: 30000
tolerance: 5e-5
every: 20
smoothing: 1.0
reservoir: null
