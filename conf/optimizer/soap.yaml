_target_: anqs.SOAP
_partial_: true
lr: 0.08
betas: [0.9, 0.9]
refresh: 10
damping: 30.0
eps: 1e-8
