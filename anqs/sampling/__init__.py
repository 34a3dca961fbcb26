"""Samplers on the tree, the Ns schedule and local energies."""
