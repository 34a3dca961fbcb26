# Geometry of Barrett et al.: 2D drawing coordinates, far from equilibrium.
defaults: [inline, _self_]
name: licl
atoms:
  - ["Cl", 3.0, 0.0, 0.0]
  - ["Li", 2.0, 0.0, 0.0]
known_fci:
  energy: -460.8496182
  source: "Barrett et al. (Psi4)"
  fingerprint: "a4f36b51005fbd4b"
