_target_: anqs.Schedule
n_samples: [1e6]
until: []
