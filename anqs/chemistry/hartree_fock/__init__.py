"""From a basis set to canonical, natural or local orbitals."""
