# The same Ns at every step.
_target_: anqs.Schedule
n_samples: [1e6]
until: []
