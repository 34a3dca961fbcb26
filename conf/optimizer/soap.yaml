_target_: anqs.SOAP
_partial_: true
lr: 0.01
betas: [0.9, 0.95]
refresh: 10
eps: 1e-12
