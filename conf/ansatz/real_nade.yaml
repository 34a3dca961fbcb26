_target_: anqs.RealNADE
_partial_: true
qubits_per_level: 4
hidden: null  # by default it follows the molecule, from 80 to 192
fused: true
projected: false  # true starts from the same state under every pruning
even_spin: false  # true ties each string to its spin flip; null does so in a large basis
