# Mask nothing; discard the samples that leave the sector.
_target_: anqs.Pruning
depth: null
