import os

from anqs.core.compiled import drop_stale_kernels


def test_a_changed_helper_outdates_every_cached_kernel(tmp_path):
    ages = {"helper.py": 20, "plain.py": 40, "old.nbi": 10, "new.nbi": 30}
    for name, time in ages.items():
        (tmp_path / name).write_text("from numba import njit" * (name == "helper.py"))
        os.utime(tmp_path / name, (time, time))
    drop_stale_kernels(tmp_path)
    assert [path.name for path in tmp_path.glob("*.nbi")] == ["new.nbi"]
