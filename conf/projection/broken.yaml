# The last stage restores the symmetries that the network has broken.
_target_: anqs.Projection
share: 0.1
stretch: 1.0
samples: 1.0
max_order: 32
broken: 0.05
unbroken: 0
unbroken_spins: 0
spin_flip: false
