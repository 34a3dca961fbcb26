# Geometry of Barrett et al.
defaults: [inline, _self_]
name: ph3
atoms:
  - ["P", 0.0, 0.0, 0.0]
  - ["H", -0.6323, 0.513, 1.1573]
  - ["H", 1.2032, 0.7159, 0.2052]
  - ["H", 0.461, -1.1757, 0.6383]
