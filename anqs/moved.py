"""Module paths of earlier releases. They import the modules that now stand in their place."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# A module that was split lists all its heirs.
MOVED = {
    "analysis.convergence_plot": "report.run_plots",
    "analysis.evaluation": "variational.evaluation systems.models",
    "analysis.export": "runs.pennylane",
    "analysis.network_energy": "measurement.observables",
    "analysis.report": "report",
    "analysis.report.boxes": "report.boxes",
    "analysis.report.figures": "report.figures",
    "analysis.report.jobs": "report.jobs",
    "analysis.report.layout": "report.style",
    "analysis.report.lines": "report.lines report.scans",
    "analysis.report.page": "report.page",
    "analysis.report.tables": "report.tables",
    "analysis.result": "runs.result runs.networks",
    "analysis.style": "report.style",
    "analysis.table": "cli.table",
    "ansatz.blocks": "ansatz.kernels.blocks",
    "ansatz.complex_kernels": "ansatz.kernels.complex_kernels",
    "ansatz.real_kernels": "ansatz.kernels.real_kernels",
    "ansatz.simd": "ansatz.kernels.simd",
    "bits": "core.bits",
    "cache": "core.cache",
    "chemistry.arrays": "chemistry.integrals.arrays chemistry.options",
    "chemistry.assembly": "chemistry.molecule chemistry.references.energies",
    "chemistry.correlated": "chemistry.references.correlated",
    "chemistry.determinants": "chemistry.integrals.determinants",
    "chemistry.fci": "chemistry.references.fci",
    "chemistry.fcidump_header": "chemistry.formats.fcidump_header",
    "chemistry.fcidump_reader": "chemistry.formats.fcidump",
    "chemistry.fcidump_writer": "chemistry.formats.fcidump",
    "chemistry.known_fci": "chemistry.references.energies",
    "chemistry.orbitals": "chemistry.hartree_fock.orbitals",
    "chemistry.scf": "chemistry.hartree_fock.scf",
    "chemistry.sectors": "chemistry.states.sectors",
    "chemistry.symmetries": "chemistry.integrals.determinants",
    "chemistry.transforms": "chemistry.integrals.arrays",
    "chemistry.xyz": "chemistry.formats.geometry_file",
    "compiled": "core.compiled",
    "continuation": "runs.request",
    "curves": "runs.stored",
    "fcisolver": "interop.fcisolver",
    "files": "core.files",
    "hamiltonian.convention": "hamiltonian.molecular",
    "hamiltonian.density": "chemistry.states.density",
    "hamiltonian.perturbation": "subspace.proposals",
    "hamiltonian.search": "subspace.search",
    "hamiltonian.selection": "subspace.proposals",
    "hamiltonian.subspace": "subspace.matrix",
    "index": "core.index",
    "interop.wandb": "training.tracking",
    "limits": "core.limits",
    "nested": "core.nested",
    "overrides": "runs.overrides",
    "references": "core.references",
    "runtime": "core.runtime",
    "shards": "core.shards",
    "stored": "runs.stored",
    "summary": "training.summary",
    "symmetry.z2": "symmetry.quantum_numbers",
    "text": "core.text",
    "training.batch": "variational.batch subspace.strings",
    "training.convergence": "variational.convergence",
    "training.memory": "core.memory",
    "training.minsr": "variational.optimisers.reconfiguration",
    "training.objectives": "variational.objectives",
    "training.recipe": "variational.recipe",
    "training.selection": "subspace.selection",
    "training.soap": "variational.optimisers.soap",
    "training.stopwatch": "core.stopwatch",
    "training.working_set": "subspace.selection variational.sources",
}
# A package that is gone, and is kept as the parent of its modules' old paths.
DISSOLVED = "analysis"


class OldPaths(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, name = fullname.partition(".")
        if package != "anqs" or (name not in MOVED and name != DISSOLVED):
            return None
        return ModuleSpec(fullname, self, is_package=name == DISSOLVED)

    def exec_module(self, module: ModuleType) -> None:
        names = MOVED.get(module.__name__.removeprefix("anqs."), "").split()
        heirs = [import_module(f"anqs.{name}") for name in names]
        if len(heirs) == 1:
            # The import system returns what it finds here, so both paths give one module.
            sys.modules[module.__name__] = heirs[0]
        for heir in heirs:
            vars(module).update({k: v for k, v in vars(heir).items() if not k.startswith("__")})
