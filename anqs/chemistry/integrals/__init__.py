"""Integrals as arrays, and the determinants and Z2 symmetries of their Hamiltonian."""
