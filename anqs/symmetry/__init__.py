"""Quantum numbers, the paper's Algorithm 1 and its pruning strategies."""
