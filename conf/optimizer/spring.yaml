# The natural gradient of minSR, with momentum from step to step.
_target_: anqs.SPRING
_partial_: true
lr: 0.016
momentum: 0.97
shift: 1e-4
max_distance: 0.03
whitening: 0.35
refresh: 50
bond_power: 2.0  # with b bonds for each site, steps are b to this power times shorter and more
lr_qubits: null  # if set, lr holds for so many qubits and falls in inverse proportion
checked: false
