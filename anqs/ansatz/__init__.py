"""Autoregressive networks, and the prefix tree that they are evaluated on."""
