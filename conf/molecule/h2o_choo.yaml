# Geometry of Choo et al., as Barrett et al. publish it.
defaults: [inline, _self_]
name: h2o_choo
atoms:
  - ["H", 0.0, 0.769, -0.546]
  - ["H", 0.0, -0.769, -0.546]
  - ["O", 0.0, 0.0, 0.137]
