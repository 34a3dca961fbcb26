_target_: anqs.GRU
_partial_: true
hidden: null  # 32, or 48 in two dimensions
phase: null  # learned unless the sign rule is exact
fused: true
