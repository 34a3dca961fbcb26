import os

import psutil
import pytest

from anqs.core import limits
from anqs.core.memory import LIBRARY_BYTES, MemoryBudget
from anqs.core.runtime import thread_count
from anqs.systems.lattices import heisenberg

MIB = 2**20


@pytest.fixture
def cgroup(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "ROOT", tmp_path)
    for name in [name for name in os.environ if name.startswith(("SLURM_", "OMP_"))]:
        monkeypatch.delenv(name)

    def make(membership, files):
        paths = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
        for name, text in {"proc/self/cgroup": membership, **paths}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")

    return make


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/job/step", {"job/memory.max": 5000, "job/step/memory.max": "max"}),
        ("0::/job", {"job/memory.max": 9000, "job/memory.high": 5000}),
        ("0::/", {"memory.max": 5000}),
        ("4:memory:/job\n0::/", {"memory/job/memory.limit_in_bytes": 5000}),
        ("4:memory:/docker/unseen", {"memory/memory.limit_in_bytes": 5000}),
    ],
)
def test_memory_follows_the_cgroup(membership, files, cgroup):
    cgroup(membership, files)
    assert limits.memory_bytes() == 5000


@pytest.mark.parametrize(
    ("variables", "mebibytes"),
    [
        ({"MEM_PER_NODE": 300}, 300),
        ({"MEM_PER_CPU": 100, "CPUS_ON_NODE": 4, "CPUS_PER_TASK": 2}, 400),
        ({"MEM_PER_GPU": 100, "GPUS_ON_NODE": 2}, 200),
        ({"MEM_PER_NODE": 0}, None),
    ],
)
def test_memory_follows_the_job(variables, mebibytes, cgroup, monkeypatch):
    cgroup("4:memory:/", {"memory/memory.limit_in_bytes": 2**63 - 4096})
    for name, value in variables.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    whole = psutil.virtual_memory().total
    assert limits.memory_bytes() == (mebibytes * MIB if mebibytes else whole)


def test_the_default_budget_is_most_of_the_limit(cgroup):
    cgroup("0::/", {"memory.max": 2 * 10**9})
    assert MemoryBudget.of(heisenberg(4), None).spare == pytest.approx(1.6e9 - LIBRARY_BYTES)


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/job", {"cpu.max": "max 100000", "job/cpu.max": "50000 100000"}),
        ("1:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": 50000, "cpu/cpu.cfs_period_us": 100000}),
    ],
)
def test_threads_follow_the_quota(membership, files, cgroup):
    cgroup(membership, files)
    assert (limits.cpu_quota(), thread_count(None)) == (0.5, 1)
