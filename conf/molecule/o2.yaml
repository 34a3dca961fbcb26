# The triplet ground state.
defaults: [inline, _self_]
name: o2
atoms:
  - ["O", -0.616, 0.0, 0.0]
  - ["O", 0.616, 0.0, 0.0]
spin: 2
