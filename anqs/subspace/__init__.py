"""Selected CI: H on a set of strings, its lowest state, and how the set grows."""
