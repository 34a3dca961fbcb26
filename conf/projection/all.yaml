# As broken, but longer and with a small unbroken group too; the spin flip is used from the first step.
defaults: [broken, _self_]
share: 0.35
stretch: 4.0
samples: 0.5
unbroken: 16
unbroken_spins: 32
spin_flip: true
