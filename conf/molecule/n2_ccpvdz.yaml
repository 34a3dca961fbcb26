# At the experimental bond length.
defaults: [inline, _self_]
name: n2_ccpvdz
atoms:
  - ["N", -0.549, 0.0, 0.0]
  - ["N", 0.549, 0.0, 0.0]
basis: "cc-pvdz"
frozen_core: 2
