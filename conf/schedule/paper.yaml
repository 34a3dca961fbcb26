# The paper's Ns, which grows from 1e5 to 1e8.
_target_: anqs.Schedule
n_samples: [1e5, 1e6, 1e7, 1e8]
until: [100, 200, 1000]
