"""Ground states with symmetry-aware autoregressive neural quantum states.

The names listed here are the public API. They load on first use, because PyTorch, Lightning and
PySCF take seconds to import.
"""

import sys
from importlib import import_module
from typing import Any

from anqs import moved

sys.meta_path.insert(0, moved.OldPaths())

_PUBLIC = {
    "run": ["solve"],
    "runs.result": ["Result", "load"],
    "variational.evaluation": ["Evaluation"],
    "report": ["write_report"],
    "chemistry": [
        "from_fcidump",
        "from_geometry",
        "from_integrals",
        "from_mean_field",
        "from_xyz",
        "h_chain",
        "h_grid",
    ],
    "cli.presets": ["from_preset"],
    "systems.pauli_sums": ["from_openfermion", "from_pauli", "from_pennylane", "from_qiskit"],
    "systems.lattices": ["heisenberg", "hubbard", "ising", "j1j2"],
    "interop.fcisolver": ["FCISolver"],
    "systems.problem": ["SymmetrySet"],
    "symmetry.quantum_numbers": ["Symmetry"],
    "symmetry.pruning": ["Pruning"],
    "ansatz.wave_function": ["WaveFunction"],
    "ansatz.base": ["Ansatz"],
    "ansatz.recurrent": ["RecurrentAnsatz"],
    "ansatz.layers": ["LevelLinear"],
    "ansatz.complex_nade": ["ComplexNADE"],
    "ansatz.real_nade": ["RealNADE"],
    "ansatz.gru": ["GRU"],
    "ansatz.backflow": ["Backflow"],
    "ansatz.rbm": ["RBM"],
    "ansatz.transformer": ["Transformer"],
    "sampling.samplers": ["BinomialSampler", "GumbelSampler", "Sampler"],
    "sampling.metropolis": ["MetropolisSampler"],
    "sampling.samples": ["Samples"],
    "sampling.stats": ["Stats"],
    "sampling.frontier": ["Frontier"],
    "sampling.schedule": ["Schedule"],
    "variational.recipe": ["Recipe", "Stage"],
    "variational.projection": ["Projection"],
    "subspace.selection": ["Selection"],
    "variational.objectives": [
        "EigenvectorFit",
        "Estimate",
        "LocalEnergy",
        "Objective",
        "SampledSpaceEnergy",
        "SemistochasticEnergy",
    ],
    "variational.batch": ["Batch"],
    "variational.state": ["VariationalState"],
    "variational.fresh_samples": ["BlurredSamples", "FreshSamples"],
    "variational.reservoir": ["Reservoir"],
    "variational.preconditioned": ["PreconditionedEnergy"],
    "sampling.local_energy": ["LocalEnergies"],
    "variational.optimisers.soap": ["SOAP"],
    "variational.optimisers.reconfiguration": ["MinSR", "SPRING"],
    "variational.convergence": ["Convergence"],
    "training.checkpoints": ["Checkpointing"],
    "training.tracking": ["Wandb"],
    "errors": ["AnqsError", "AnqsWarning", "NotConvergedWarning"],
}
_MODULE_OF = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = sorted(_MODULE_OF)


def _version() -> str:
    from importlib.metadata import PackageNotFoundError, version

    try:
        return version(__name__)
    except PackageNotFoundError:
        return "unknown"  # A clone that has not been installed.


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return _version()
    if name in moved.MOVED or name == moved.DISSOLVED:
        return import_module(f"anqs.{name}")
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'anqs' has no attribute {name!r}")
    return getattr(import_module(f"anqs.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
