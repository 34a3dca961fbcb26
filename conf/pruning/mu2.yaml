# Mask, but discard on the last `depth` qubits.
_target_: anqs.Pruning
depth: 2
