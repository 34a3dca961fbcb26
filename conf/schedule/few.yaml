# Few samples a step, for spread states.
_target_: anqs.Schedule
n_samples: [128]
until: []
