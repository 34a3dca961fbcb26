# Geometry of Barrett et al.
defaults: [inline, _self_]
name: n2
atoms:
  - ["N", -0.556, 0.0, 0.0]
  - ["N", 0.556, 0.0, 0.0]
