# Geometry of Choo et al., as Barrett et al. publish it.
defaults: [inline, _self_]
name: nh3_choo
atoms:
  - ["N", 0.0, 0.0, 0.149]
  - ["H", 0.0, 0.947, -0.348]
  - ["H", 0.821, -0.474, -0.348]
  - ["H", -0.821, -0.474, -0.348]
