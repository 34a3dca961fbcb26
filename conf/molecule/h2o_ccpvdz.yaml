# The FCI benchmark of Olsen et al.
defaults: [inline, _self_]
name: h2o_ccpvdz
atoms:
  - ["O", 0.0, 0.0, -0.00476259]
  - ["H", 0.0, 0.80184265, -0.56034469]
  - ["H", 0.0, -0.80184265, -0.56034469]
basis: "cc-pvdz"
known_fci:
  energy: -76.2418601
  source: "Olsen et al. 1996, as reproduced by CDFCI"
  fingerprint: "cd3d74e658750fe2"
