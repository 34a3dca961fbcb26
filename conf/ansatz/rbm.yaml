_target_: anqs.RBM
_partial_: true
alpha: 2  # hidden units for each qubit
bias: true
phase: null  # learned unless the sign rule is exact
