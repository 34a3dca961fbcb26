# Geometry of Barrett et al.: 2D drawing coordinates, far from equilibrium.
defaults: [inline, _self_]
name: lih
atoms:
  - ["Li", 3.0, 0.0, 0.0]
  - ["H", 2.0, 0.0, 0.0]
