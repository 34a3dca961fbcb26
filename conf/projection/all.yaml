# As broken, but longer and with the translations; the spin flip is used from the first step.
defaults: [broken, _self_]
share: 0.35
stretch: 4.0
samples: 0.5
translations: 16
spin_flip: true
