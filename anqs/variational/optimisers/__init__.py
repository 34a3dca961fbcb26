"""Optimisers beyond PyTorch's own."""
