# An idealised geometry with its full point group.
defaults: [inline, _self_]
name: li2o_symmetric
atoms:
  - ["O", 0.0, 0.0, 0.0]
  - ["Li", 0.0, 0.0, 1.51903]
  - ["Li", 0.0, 0.0, -1.51903]
known_fci:
  energy: -88.7054507
  source: "PySCF"
  fingerprint: "b8c15be66759baf5"
