"""Ground states with symmetry-aware autoregressive neural quantum states.

The names listed here are the public API. They load on first use, because PyTorch, Lightning and
PySCF take seconds to import.
"""

from importlib import import_module
from typing import Any

_PUBLIC = {
    "run": ["solve"],
    "analysis.result": ["Result", "load"],
    "analysis.evaluation": ["Evaluation"],
    "analysis.report": ["write_report"],
    "chemistry": ["from_fcidump", "from_geometry", "from_integrals", "from_mean_field", "from_xyz"],
    "systems.pauli_sums": ["from_pauli", "from_pennylane"],
    "systems.lattices": ["heisenberg", "hubbard", "j1j2"],
    "fcisolver": ["FCISolver"],
    "systems.problem": ["SymmetrySet"],
    "symmetry.quantum_numbers": ["Symmetry"],
    "symmetry.pruning": ["Pruning"],
    "ansatz.base": ["Ansatz"],
    "ansatz.layers": ["LevelLinear"],
    "ansatz.complex_nade": ["ComplexNADE"],
    "ansatz.real_nade": ["RealNADE"],
    "sampling.samplers": ["BinomialSampler", "GumbelSampler"],
    "sampling.schedule": ["Schedule"],
    "training.recipe": ["Recipe"],
    "training.selection": ["Selection"],
    "training.objectives": ["EigenvectorFit", "LocalEnergy", "SampledSpaceEnergy"],
    "training.soap": ["SOAP"],
    "training.minsr": ["MinSR"],
    "training.convergence": ["Convergence"],
    "training.checkpoints": ["Checkpointing"],
    "training.tracking": ["Wandb"],
    "errors": ["AnqsError", "AnqsWarning"],
}
_MODULE_OF = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'anqs' has no attribute {name!r}")
    return getattr(import_module(f"anqs.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
