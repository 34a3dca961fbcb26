# Geometry of Barrett et al.: 2D drawing coordinates, far from equilibrium.
defaults: [inline, _self_]
name: lif
atoms:
  - ["F", 3.0, 0.0, 0.0]
  - ["Li", 2.0, 0.0, 0.0]
