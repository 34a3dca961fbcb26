# The paper's bond length is unpublished; 1.0 Angstrom is inferred, and far from equilibrium.
defaults: [inline, _self_]
name: c2_short
atoms:
  - ["C", 0.0, 0.0, 0.0]
  - ["C", 0.0, 0.0, 1.0]
