# The geometry of h2o in a larger basis.
defaults: [inline, _self_]
name: h2o_631g
atoms:
  - ["O", 0.0, 0.0, 0.0]
  - ["H", 0.2774, 0.8929, 0.2544]
  - ["H", 0.6068, -0.2383, -0.7169]
basis: "6-31g"
known_fci:
  energy: -76.1214381
  source: "Barrett et al. (Psi4)"
  fingerprint: "ae3ffb6d56bfe771"
