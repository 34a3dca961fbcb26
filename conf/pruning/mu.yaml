# Mask unphysical subtrees on every qubit.
_target_: anqs.Pruning
depth: 0
