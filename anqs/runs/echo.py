"""What a run has understood of its input, in a few lines before it trains."""

from anqs.chemistry.molecule import irrep_name
from anqs.runs.record import counted, counted_z2
from anqs.runs.request import Request
from anqs.systems.problem import Problem


def echo(problem: Problem, request: Request) -> str:
    return f"System: {problem.system.in_words()}\nSector: {', '.join(_sector(problem, request))}"


def _sector(problem: Problem, request: Request) -> list[str]:
    system, molecule = problem.system, problem.system.molecule
    parts = [f"{system.n_qubits} qubits"]
    if not request.is_ordinary:
        spin = "" if request.total_spin is None else f" of total spin {request.total_spin:g}"
        wanted = "state" if request.states == 1 else f"{request.states} states"
        return [*parts, f"wherever the search finds the lowest {wanted}{spin}"]
    n_z2 = sum(name.startswith("z2_") for name in problem.eigenvalues)
    parts.append(f"{counted(problem.sector.size)} {'determinants' if molecule else 'strings'}")
    parts += [
        f"{'Sz' if name == 'spin' else name}={value.removesuffix('.0')}"
        for name, value in problem.eigenvalues.items()
        if not name.startswith("z2_")
    ]
    parts.append(counted_z2(n_z2))
    irrep = irrep_name(molecule, problem.reference) if molecule and n_z2 else None
    return parts if irrep is None else [*parts, f"irrep {irrep}"]
