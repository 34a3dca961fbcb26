_target_: anqs.ComplexNADE
_partial_: true
qubits_per_level: 1
hidden: 64
fused: true
