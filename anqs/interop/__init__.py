"""Adapters to other programs: PySCF's solver protocol, PennyLane and W&B."""
