"""Small problems, independent checks and the real command."""

import csv
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import torch
from pyscf import fci
from pyscf.tools import fcidump

import anqs
from anqs.core.memory import MemoryBudget
from anqs.systems.problem import Problem
from anqs.systems.system import System
from anqs.training.data import SamplingDataModule

ROOT = Path(__file__).parents[1]
PRUNINGS = [anqs.Pruning(0), anqs.Pruning(2), anqs.Pruning(5), anqs.Pruning(None)]


def problem_of(system, **symmetry):
    system = system if isinstance(system, System) else System.of_molecule(system)
    return Problem.of(system, anqs.SymmetrySet(**symmetry))


def random_network(kind, problem, pruning=PRUNINGS[1], seed=0, **options):
    """One whose weight is spread over many strings."""
    torch.manual_seed(seed)
    network = kind(problem.sector, pruning, problem.reference, **options)
    with torch.no_grad():
        network.last.weight.normal_(std=0.1)
    return network


def sampling_of(problem, recipe, pruning=PRUNINGS[1]):
    network = random_network(recipe.ansatz, problem, pruning)
    memory = MemoryBudget.of(problem.system, 4)
    state = anqs.VariationalState(
        network, problem.system.hamiltonian, recipe.sampler, np.random.default_rng(0)
    )
    return SamplingDataModule(state, recipe, memory)


def flat_gradient(network):
    gradient = torch.cat([parameter.grad.flatten() for parameter in network.parameters()])
    network.zero_grad()
    return gradient.double().numpy()


def ci_matrix(occupations, amplitudes):
    """PySCF's [alpha strings, beta strings] array, and the numbers of orbitals and electrons."""
    norb, nelec = occupations.shape[2], tuple(int(n) for n in occupations[0].sum(axis=1))
    strings = occupations.astype(np.int64) @ (1 << np.arange(norb))
    addresses = [
        fci.cistring.strs2addr(norb, nelec[spin], strings[:, spin].copy()) for spin in (0, 1)
    ]
    matrix = np.zeros([fci.cistring.num_strings(norb, n) for n in nelec], complex)
    matrix[tuple(addresses)] = amplitudes
    return matrix, norb, nelec


def pyscf_energy(directory):
    """The energy of a run's exported files, with no code of anqs."""
    dump = fcidump.read(str(directory / "hamiltonian.fcidump"), verbose=False)
    with np.load(directory / "wavefunction.npz") as state:
        matrix, norb, nelec = ci_matrix(state["occupations"], state["amplitudes"])
    parts = (matrix.real.copy(), matrix.imag.copy())
    return dump["ECORE"] + sum(
        fci.direct_spin1.energy(dump["H1"], dump["H2"], part, norb, nelec) for part in parts
    )


def read_json(path):
    return json.loads(Path(path).read_text())


def read_rows(path):
    with Path(path).open(newline="") as stream:
        return list(csv.DictReader(stream))


def start_command(directory, *arguments, **environment):
    """train.py in a process group of its own, on one thread. None unsets a variable."""
    own = {"OMP_NUM_THREADS": "1", "PYTHONPATH": str(ROOT), "WANDB_SERVICE": None}
    environment = os.environ | own | environment
    return subprocess.Popen(
        [sys.executable, ROOT / "train.py", *map(str, arguments)],
        cwd=directory,
        env={name: value for name, value in environment.items() if value is not None},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    )


def finish(process):
    try:
        return process.communicate(timeout=300)[0]
    except subprocess.TimeoutExpired:
        os.killpg(process.pid, 9)
        raise


def run_command(directory, *arguments, **environment):
    process = start_command(directory, *arguments, **environment)
    output = finish(process)
    return process.returncode, output


def wait_for_steps(process, directory, n_steps):
    path = directory / "metrics.csv"
    while not path.exists() or path.read_text().count("\n") <= n_steps:
        assert process.poll() is None, finish(process)
        time.sleep(0.01)
