import os
import sys
from types import ModuleType

import numba
import numpy as np
import pytest

import anqs
from anqs.core.bits import count_before, pack
from anqs.core.compiled import drop_stale_kernels
from anqs.core.index import hash_fractions
from anqs.hamiltonian.molecular import MolecularHamiltonian
from anqs.hamiltonian.slater_condon import connect


def test_a_changed_helper_outdates_every_cached_kernel(tmp_path):
    ages = {"helper.py": 20, "plain.py": 40, "old.nbi": 10, "new.nbi": 30}
    for name, time in ages.items():
        (tmp_path / name).write_text("from numba import njit" * (name == "helper.py"))
        os.utime(tmp_path / name, (time, time))
    drop_stale_kernels(tmp_path)
    assert [path.name for path in tmp_path.glob("*.nbi")] == ["new.nbi"]


@pytest.mark.parametrize("place", ["in the package", "NUMBA_CACHE_DIR", "read-only install"])
def test_a_kernel_follows_what_it_inlines_wherever_it_is_cached(place, tmp_path, monkeypatch):
    package = tmp_path / "package"
    package.mkdir()
    chosen = str(tmp_path / "chosen") if place == "NUMBA_CACHE_DIR" else ""
    monkeypatch.setenv("NUMBA_CACHE_DIR", chosen)
    monkeypatch.setattr(numba.config, "CACHE_DIR", chosen)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    if place == "read-only install":
        (package / "__pycache__").touch()  # Unlike permissions, this stops root too.
    kernel = package / "kernel.py"
    kernel.write_text("from numba import njit\nvalue = njit(cache=True)(lambda: CONSTANT)")

    def value_and_hits(constant):
        (package / "limits.py").write_text(f"CONSTANT = {constant}")
        os.utime(package / "limits.py", (1, 1))
        drop_stale_kernels(package)
        module = ModuleType("kernel")
        monkeypatch.setitem(sys.modules, "kernel", module)
        for path in (package / "limits.py", kernel):
            exec(compile(path.read_text(), path, "exec"), vars(module))
        return module.value(), len(module.value.stats.cache_hits)

    assert [value_and_hits(constant) for constant in (1, 1, 2)] == [(1, 0), (1, 1), (2, 0)]
    assert bool(list(package.rglob("*.nbi"))) == (place == "in the package")


def test_python_and_a_users_kernel_can_call_a_helper():
    bits = pack(np.array([[1, 0, 1, 1]]))
    assert count_before(bits, 0, qubit=3) == 2
    assert numba.njit(lambda bits: count_before(bits, 0, qubit=3))(bits) == 2


def test_a_users_kernel_can_call_what_was_released_as_a_kernel(lih):
    hamiltonian, bits = MolecularHamiltonian(lih.integrals), pack(lih.reference.T.reshape(1, -1))
    nothing = np.zeros((0, 1), np.uint64), np.zeros(0)

    @numba.njit
    def own(tables, doubles, bits, nothing):
        counts = np.zeros(1, np.int64)
        connect(tables, doubles, bits, np.zeros(1), counts, *nothing)
        return counts[0], hash_fractions(bits, 3)[0]

    found = own(hamiltonian._tables, hamiltonian._doubles, bits, nothing)
    assert found == (hamiltonian.count_connections(bits)[0], hash_fractions(bits, 3)[0])


def kernel_signatures():
    """Of the kernels that this process has compiled or loaded."""
    modules = [module for name, module in sys.modules.items() if name.startswith("anqs.")]
    values = [value for module in modules for value in vars(module).values()]
    values += [value.__wrapped__ for value in values if "__wrapped__" in dir(value)]
    kernels = filter(numba.extending.is_jitted, values)
    return {(kernel, signature) for kernel in kernels for signature in kernel.signatures}


def test_another_run_and_awkward_arrays_compile_no_kernel_again(water_run, lih):
    before = kernel_signatures()
    options = {"pruning": anqs.Pruning(0), "seed": 1, "threads": 1, "trainer": {"max_steps": 3}}
    result = anqs.solve(lih, **options)
    bits, psi = (np.repeat(array, 2, axis=0)[::2] for array in (result.bits, result.psi))
    frozen = result.bits.copy()
    frozen.flags.writeable = False
    hamiltonian = MolecularHamiltonian(lih.integrals)
    for strings in (bits, frozen):
        hamiltonian.expectation(strings, psi)
        list(hamiltonian.connections(strings, np.broadcast_to(0.1, len(strings))))
        result.network.log_psi(strings)
    known = {kernel for kernel, _ in before}
    assert len(known) > 15
    assert {pair for pair in kernel_signatures() - before if pair[0] in known} == set()
