# Geometry of Barrett et al.
defaults: [inline, _self_]
name: nh3
atoms:
  - ["N", 0.0, 0.0, 0.0]
  - ["H", -0.4417, 0.2906, 0.8711]
  - ["H", 0.7256, 0.6896, -0.1907]
  - ["H", 0.4875, -0.8701, 0.2089]
