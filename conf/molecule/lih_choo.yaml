# Geometry of Choo et al., as Barrett et al. publish it.
defaults: [inline, _self_]
name: lih_choo
atoms:
  - ["Li", 0.0, 0.0, 0.0]
  - ["H", 0.0, 0.0, 1.548]
