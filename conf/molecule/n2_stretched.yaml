# A 2.1 Angstrom bond, where coupled cluster fails.
defaults: [inline, _self_]
name: n2_stretched
atoms:
  - ["N", -1.05, 0.0, 0.0]
  - ["N", 1.05, 0.0, 0.0]
