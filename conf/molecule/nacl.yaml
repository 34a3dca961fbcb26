# The paper's bond length is unpublished; 1.0 Angstrom is inferred, and far from equilibrium.
defaults: [inline, _self_]
name: nacl
atoms:
  - ["Cl", 3.0, 0.0, 0.0]
  - ["Na", 2.0, 0.0, 0.0]
known_fci:
  energy: -612.109534
  source: "PySCF"
  fingerprint: "dd8c331161e767d3"
