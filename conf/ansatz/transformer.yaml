_target_: anqs.Transformer
_partial_: true
qubits_per_level: 4
hidden: 32
layers: 2
heads: 4
peaked: false  # true starts at the reference, and not uniform over the sector
