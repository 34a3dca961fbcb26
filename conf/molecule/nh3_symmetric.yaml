# An idealised geometry with its full point group.
defaults: [inline, _self_]
name: nh3_symmetric
atoms:
  - ["N", 0.0, 0.0, 0.0]
  - ["H", 0.93753, 0.0, -0.381028]
  - ["H", -0.468765, 0.811924, -0.381028]
  - ["H", -0.468765, -0.811924, -0.381028]
