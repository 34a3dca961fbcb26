# Geometry of Choo et al., as Barrett et al. publish it.
defaults: [inline, _self_]
name: n2_choo
atoms:
  - ["N", 0.0, 0.0, 0.0]
  - ["N", 0.0, 0.0, 1.19]
