_target_: anqs.RealNADE
_partial_: true
qubits_per_level: 4
hidden: 80
fused: true
projected: false  # true starts from the same state under every pruning
