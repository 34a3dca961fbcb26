import os
import subprocess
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
from tests.helpers import ROOT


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


def test_stale_machine_code_goes_with_its_index(tmp_path):
    (tmp_path / "kernel.py").write_text("from numba import njit")
    drop_stale_kernels(tmp_path)
    cache = tmp_path / "__pycache__"
    cache.mkdir(exist_ok=True)
    (cache / "sources.sha256").write_text("of other sources")
    for name in ("kernel.f-3.py312.nbi", "kernel.f-3.py312.1.nbc", "kernel.gone-9.py312.2.nbc"):
        (cache / name).touch()
    drop_stale_kernels(tmp_path)
    assert not list(cache.glob("*.nb?"))


LOOK_UP = """
import numpy as np
from anqs.core.index import StringIndex
bits = np.arange(0, 600, 3, dtype=np.uint64)[:, None]
index = StringIndex(bits)
assert index.find(bits[::-1]).tolist() == list(range(200))[::-1]
"""


def python(source, **environment):
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | environment
    done = subprocess.run([sys.executable, "-c", source], env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stderr.decode()


@pytest.mark.parametrize(
    "change",
    [
        "import numba; numba.version_info = numba.version_info._replace(short=(0, 99))",
        "del g.JITCodeLibrary",
        "del g.CPUCodeLibrary._optimize_final_module",
    ],
    ids=["version", "class", "method"],
)
def test_kernels_work_under_a_numba_whose_internals_have_changed(change, tmp_path):
    # Numba itself needs what was taken away, so it is put back once anqs has looked.
    names = "g.JITCodeLibrary, g.CPUCodeLibrary._optimize_final_module"
    save = f"import numba.core.codegen as g; kept = {names}"
    source = "\n".join([save, change, "import anqs.core.compiled", f"{names} = kept"])
    is_run = "version_info" in change  # All three end in the same code, which is slow to compile.
    said = python(source + LOOK_UP * is_run, NUMBA_CACHE_DIR=str(tmp_path))
    assert "does not know this Numba" in said


def test_with_nowhere_to_cache_a_kernel_runs_and_says_so(tmp_path):
    (tmp_path / "__pycache__").touch()  # Unlike permissions, this stops root too.
    (tmp_path / "own.py").write_text(
        "from anqs.core.compiled import kernel\n"
        "first, second = kernel(lambda x: x + 1), kernel(lambda x: 2 * x)"
    )
    said = python(
        f"import sys; sys.path.append({str(tmp_path)!r}); import own; assert own.first(1) == 2",
        NUMBA_CACHE_DIR="",
        XDG_CACHE_HOME=str(tmp_path / "own.py"),
    )
    assert said.count("No compiled kernel is cached") == 1


TWO_THREADS = """
from concurrent.futures import ThreadPoolExecutor
import anqs

many = np.tile(bits, (2000, 1))
system = anqs.from_geometry("Li 0 0 0; H 0 0 1.6")

def energy(_):
    for _ in range(20):
        index.find(many)
    return anqs.solve(system, threads=2, trainer={"max_steps": 10}).energy

with ThreadPoolExecutor(2) as pool:
    assert len(set(pool.map(energy, range(2)))) == 1
"""


def test_python_threads_take_turns_under_the_workqueue_layer():
    python(LOOK_UP + TWO_THREADS, NUMBA_THREADING_LAYER="workqueue", NUMBA_NUM_THREADS="2")
