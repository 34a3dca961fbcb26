# The smallest example: two determinants.
defaults: [inline, _self_]
name: h2
atoms:
  - ["H", 0.0, 0.0, 0.0]
  - ["H", 0.0, 0.0, 0.734]
