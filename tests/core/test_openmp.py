import itertools
import multiprocessing
import os
import sys
import threading
import time

import pytest
from pyscf import gto, lib
from threadpoolctl import threadpool_info

import anqs
from anqs.core import openmp

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="GNU OpenMP")
SHORT = {"trainer": {"max_steps": 10}, "threads": 2}


@pytest.fixture
def free_cores(monkeypatch):
    """Takes the function that stands in for the meter."""
    for name in ("OMP_WAIT_POLICY", "GOMP_SPINCOUNT"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(openmp, "LOOK_SECONDS", 0.005)
    return lambda meter: monkeypatch.setattr(openmp, "_free_cores", lambda: meter)


def idle_teams():
    return sum(thread.name.endswith("(hold)") for thread in threading.enumerate())


def comes_true(condition):
    return any(condition() or time.sleep(0.01) for _ in range(3000))


def test_threads_spin_only_while_the_cores_are_free(free_cores):
    free = [1.0]
    free_cores(lambda: free[0])
    copies = len(openmp._runtimes())
    with openmp.sharing_cores(2):
        assert idle_teams() >= copies > 0
        assert len(os.listdir("/proc/self/task")) > copies * os.cpu_count()  # noqa: PTH208
        assert {p["num_threads"] for p in threadpool_info() if p["user_api"] == "blas"} == {1}
        free[0] = 2.0
        assert comes_true(lambda: idle_teams() == 0)
        free[0] = 1.0
        assert comes_true(lambda: idle_teams() == copies)
    assert idle_teams() == 0


def test_a_users_policy_stands(monkeypatch):
    monkeypatch.setenv("OMP_WAIT_POLICY", "ACTIVE")
    with openmp.sharing_cores(2):
        assert idle_teams() == 0


def test_the_load_changes_no_number(lih, free_cores):
    energies = set()
    for readings in ([0.0], [0.0, 2.0]):
        free_cores(itertools.cycle(readings).__next__)
        energies.add(anqs.solve(lih, **SHORT).energy)
    assert len(energies) == 1


def energies(molecule):
    hartree_fock = gto.M(atom="Li 0 0 0; H 0 0 1.6", verbose=0).RHF().kernel()
    return anqs.solve(molecule, **SHORT).energy, round(hartree_fock, 6)


def test_a_forked_pool_works_after_a_run(lih):
    with lib.with_omp_threads(2):
        before = energies(lih)
        with multiprocessing.get_context("fork").Pool(1) as pool:
            assert pool.apply_async(energies, [lih]).get(120) == before
    assert energies(lih) == before
