import os
import sys
from types import ModuleType

import numba
import pytest

from anqs.core.compiled import drop_stale_kernels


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
