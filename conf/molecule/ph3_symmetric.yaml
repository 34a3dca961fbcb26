# An idealised geometry with its full point group.
defaults: [inline, _self_]
name: ph3_symmetric
atoms:
  - ["P", 0.0, 0.0, 0.0]
  - ["H", 1.192329, 0.0, -0.771202]
  - ["H", -0.596164, 1.032587, -0.771202]
  - ["H", -0.596164, -1.032587, -0.771202]
