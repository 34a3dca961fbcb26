"""DMRG with block2 and SU(2) symmetry. Prints one line of JSON.

python benchmarks/rivals/dmrg.py --fcidump h30.fcidump --bond-dimension 100
python benchmarks/rivals/dmrg.py --shape 6 6 --bond-dimension 200

A lattice has H = sum of S.S with spins 1/2 over neighbours. Orbitals keep the file's order.
"""

import argparse
import itertools
import json
import math
import os
import tempfile
from importlib.metadata import version
from pathlib import Path
from time import perf_counter, process_time
from typing import Any

import numpy as np
from pyblock2.driver.core import DMRGDriver, SymmetryTypes

# Two sweeps each, before the last: the share of the bond dimension, and the noise.
OPENING = ((0.25, 1e-4), (0.5, 1e-5), (1.0, 1e-6))


def bonds_of(shape: list[int], periodic: bool) -> list[tuple[int, int]]:
    """Each pair of neighbours once. The MPS snakes through the sites, along the shorter side."""
    grid = np.arange(math.prod(shape)).reshape(max(shape), -1)
    grid[1::2] = grid[1::2, ::-1]
    pairs = set()
    for line in [*grid.tolist(), *grid.T.tolist()]:
        for first, second in itertools.pairwise(line + line[:1] * periodic):
            pairs.add((min(first, second), max(first, second)))
    return sorted(pair for pair in pairs if pair[0] != pair[1])


def lattice_operator(driver: Any, shape: list[int], periodic: bool) -> Any:
    n_sites = math.prod(shape)
    driver.initialize_system(n_sites=n_sites, heis_twos=1, spin=n_sites % 2)
    terms = driver.expr_builder()
    for bond in bonds_of(shape, periodic):
        # In block2's convention S.S is -sqrt(3) / 2 times two spin tensors coupled to a scalar.
        terms.add_term("(T+T)0", list(bond), -(3**0.5) / 2)
    return driver.get_mpo(terms.finalize(adjust_order=False), iprint=0)


def molecular_operator(driver: Any, path: Path, cutoff: float) -> Any:
    # The state is sought in every irrep, because programs number them in different ways.
    driver.read_fcidump(str(path), pg="d2h", iprint=0)
    driver.initialize_system(n_sites=driver.n_sites, n_elec=driver.n_elec, spin=driver.spin)
    return driver.get_qc_mpo(driver.h1e, driver.g2e, driver.ecore, integral_cutoff=cutoff, iprint=0)


def run(options: argparse.Namespace, scratch: str) -> dict[str, Any]:
    start, cpu_start = perf_counter(), process_time()
    driver = DMRGDriver(
        scratch=scratch,
        symm_type=SymmetryTypes.SU2,
        n_threads=options.threads,
        stack_mem=int(options.memory_gb * 1e9),
    )
    driver.bw.b.Random.rand_seed(options.seed + 1)  # 0 would take the clock.
    if options.fcidump:
        operator = molecular_operator(driver, options.fcidump, options.integral_cutoff)
    else:
        operator = lattice_operator(driver, options.shape, options.periodic)
    built = perf_counter()
    stages = [stage for stage in OPENING for _ in range(2)] + [(1.0, 0.0)]
    sizes = [math.ceil(share * options.bond_dimension) for share, _ in stages]
    state = driver.get_random_mps("ground", bond_dim=sizes[0])
    two_site_energy = driver.dmrg(
        operator,
        state,
        n_sweeps=options.sweeps,
        tol=options.tolerance,
        bond_dims=sizes,
        noises=[noise for _, noise in stages],
        thrds=[max(noise / 10, options.tolerance / 10) for _, noise in stages],
    )
    # The sweeps' own energy is that before truncation, and so belongs to a larger MPS.
    norm = driver.expectation(state, driver.get_identity_mpo(), state)
    energy = driver.expectation(state, operator, state) / norm
    return {
        "program": f"block2 {version('block2')}",
        "settings": vars(options),
        "energy": float(energy),
        "two_site_energy": float(two_site_energy),
        "seconds": perf_counter() - start,
        "operator_seconds": built - start,
        "cpu_seconds": process_time() - cpu_start,
    }


def parse(arguments: list[str] | None = None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    system = parser.add_mutually_exclusive_group(required=True)
    system.add_argument("--fcidump", type=Path)
    system.add_argument("--shape", type=int, nargs="+", help="a chain's length, or two sides")
    parser.add_argument("--periodic", action="store_true")
    parser.add_argument("--bond-dimension", type=int, default=100, help="in SU(2) multiplets")
    parser.add_argument("--sweeps", type=int, default=30, help="at most")
    parser.add_argument("--tolerance", type=float, default=1e-6, help="of a sweep's gain")
    parser.add_argument("--integral-cutoff", type=float, default=1e-12)
    parser.add_argument("--threads", type=int, default=os.getenv("OMP_NUM_THREADS", os.cpu_count()))
    parser.add_argument("--memory-gb", type=float, default=3.0)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    if options.fcidump and not options.fcidump.is_file():
        parser.error(f"There is no file {options.fcidump}.")
    if options.shape and (len(options.shape) > 2 or min(options.shape) < 1):
        parser.error("--shape is one or two positive lengths.")
    if min(options.bond_dimension, options.sweeps, options.threads) < 1:
        parser.error("--bond-dimension, --sweeps and --threads are at least 1.")
    return options


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        print(json.dumps(run(parse(), directory), default=str))
