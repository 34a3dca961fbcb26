"""Molecules, Pauli sums and lattices behind one interface, and the choice of sector."""
