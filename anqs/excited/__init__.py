"""Several states: which they are, a network for each, and Rayleigh-Ritz among the networks."""
