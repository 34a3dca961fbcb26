"""Compiled passes of the networks. Each has its slow twin in an ansatz."""
