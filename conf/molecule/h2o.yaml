# Geometry of Barrett et al.
defaults: [inline, _self_]
name: h2o
atoms:
  - ["O", 0.0, 0.0, 0.0]
  - ["H", 0.2774, 0.8929, 0.2544]
  - ["H", 0.6068, -0.2383, -0.7169]
