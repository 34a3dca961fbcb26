# Geometry of Barrett et al.: 2D drawing coordinates, far from equilibrium.
defaults: [inline, _self_]
name: li2o
atoms:
  - ["O", 2.866, -0.25, 0.0]
  - ["Li", 3.732, 0.25, 0.0]
  - ["Li", 2.0, 0.25, 0.0]
known_fci:
  energy: -87.8926932
  source: "Barrett et al. (Psi4)"
  fingerprint: "86e9c8609acb037d"
