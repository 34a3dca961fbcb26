# Geometry of Barrett et al.
defaults: [inline, _self_]
name: c2
atoms:
  - ["C", 0.0, 0.0, 0.0]
  - ["C", 0.0, 0.0, 1.26]
