_target_: anqs.Schedule
n_samples: [128]
until: []
