# As growing, but in a large basis the heavy samples are kept, and trained on in minibatches.
defaults: [growing, _self_]
max_cap: null
reservoir:
  _target_: anqs.Reservoir
  batch_size: 8192
  sweeps: 4.0
  drawn: 0.2
  recombined: 0.6
  worth: 4e-9
