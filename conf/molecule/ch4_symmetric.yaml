# An idealised geometry with its full point group.
defaults: [inline, _self_]
name: ch4_symmetric
atoms:
  - ["C", 0.0, 0.0, 0.0]
  - ["H", 0.62758, 0.62758, 0.62758]
  - ["H", 0.62758, -0.62758, -0.62758]
  - ["H", -0.62758, 0.62758, -0.62758]
  - ["H", -0.62758, -0.62758, 0.62758]
