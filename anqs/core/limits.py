"""The limits of a run: its qubits, and the memory and the cores that it may use.

Those are the machine's, its cgroup's or its Slurm job's.
"""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

from anqs.errors import require

MAX_QUBITS = 256
GIGABYTE = 1e9
ROOT = Path("/")
BUDGET_SHARE = 0.8


def require_qubits(n_qubits: int, remedy: str = "") -> None:
    """Refuse a system that is too large; `remedy` says how to make this kind smaller."""
    require(
        1 <= n_qubits <= MAX_QUBITS,
        f"The system has {n_qubits} qubits; anqs handles 1 to {MAX_QUBITS}. {remedy}".rstrip(),
    )


def default_memory_gb() -> float:
    """The budget of a run that names none: most of what it may use."""
    return BUDGET_SHARE * memory_bytes() / GIGABYTE


def memory_bytes() -> float:
    """The lowest limit on this node."""
    limits = [psutil.virtual_memory().total, _slurm_memory()]
    for group in _cgroups("memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            limits += _numbers(group / name)
    return min(limits)


def cpu_quota() -> float:
    """The cores' worth of time that the cgroup grants, however many cores can be seen."""
    quotas = [math.inf]
    for group in _cgroups("cpu"):
        names = ("cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
        numbers = [number for name in names for number in _numbers(group / name)]
        if len(numbers) == 2:
            quotas.append(numbers[0] / numbers[1])
    return min(quotas)


def _slurm_memory() -> float:
    def number(name: str) -> int:
        value = os.environ.get(f"SLURM_{name}", "")
        return int(value) if value.isdecimal() else 0

    cpus = number("CPUS_ON_NODE") or number("CPUS_PER_TASK") or 1
    # In MiB. Zero asks for the whole node.
    granted = (
        number("MEM_PER_NODE")
        or number("MEM_PER_CPU") * cpus
        or number("MEM_PER_GPU") * number("GPUS_ON_NODE")
    )
    return 2**20 * granted or math.inf


def _cgroups(controller: str) -> Iterator[Path]:
    """This process's groups and all above them, in versions 2 and 1 of the hierarchy.

    A container sees its own group at the top, whatever path it is told.
    """
    with suppress(OSError, ValueError):
        for line in (ROOT / "proc/self/cgroup").read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                top = ROOT / "sys/fs/cgroup" / (controllers and controller)
                group = PurePosixPath(name.lstrip("/"))
                yield from (top / level for level in (group, *group.parents))


def _numbers(path: Path) -> list[int]:
    """Without "max" and -1, which stand for no limit."""
    try:
        return [int(word) for word in path.read_text().split() if word.isdecimal()]
    except OSError:
        return []
