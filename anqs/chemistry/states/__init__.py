"""Which state is the lowest, and the density matrices of a state."""
