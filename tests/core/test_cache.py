import errno
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from anqs.core.cache import cached, content_hash
from anqs.errors import AnqsWarning


@pytest.fixture(autouse=True)
def directory(tmp_path, monkeypatch):
    monkeypatch.setenv("ANQS_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


class Counter:
    """A computation that never gives the same result twice."""

    def __init__(self, seconds=0.0):
        self.calls, self.seconds = 0, seconds

    def __call__(self):
        self.calls += 1
        record = {"call": self.calls, "array": np.arange(50.0), "nested": {"a": [1, None]}}
        time.sleep(self.seconds)
        return record


def test_an_entry_is_computed_once_for_each_key():
    compute = Counter()
    first, again, other = (cached("test", {"x": x}, compute) for x in (1, 1, 2))
    np.testing.assert_equal(again, first)
    assert other["call"] == 2


def test_hash_sees_values_and_shapes_but_not_layout():
    array = np.arange(6.0).reshape(2, 3)
    expected = content_hash({"a": array, "b": 1})
    assert content_hash({"b": 1, "a": np.asfortranarray(array)}) == expected
    for changed in (array + 1e-15, array.reshape(3, 2), array.view(np.int64)):
        assert content_hash({"a": changed, "b": 1}) != expected


@pytest.mark.parametrize("damage", ["empty", "cut", "altered", "pickled"])
def test_a_damaged_entry_is_recomputed_and_repaired(directory, damage):
    compute = Counter()
    cached("test", {}, compute)
    (path,) = directory.rglob("*.npz")
    if damage in ("empty", "cut"):
        path.write_bytes(path.read_bytes()[: 0 if damage == "empty" else 500])
    else:
        with np.load(path) as archive:
            arrays = dict(archive)
        arrays["array"] = np.ones(50, float if damage == "altered" else object)
        np.savez(path, **arrays)
    for _ in range(2):
        record = cached("test", {}, compute)
        assert record["call"] == 2
        np.testing.assert_array_equal(record["array"], np.arange(50.0))


def test_simultaneous_jobs_get_the_same_record():
    compute = Counter(seconds=0.2)
    with ThreadPoolExecutor(3) as pool:
        calls = list(pool.map(lambda _: cached("test", {}, compute)["call"], range(3)))
    assert calls == [1, 1, 1]


def test_an_unusable_directory_costs_a_warning(directory):
    directory.write_text("a file is in the way")
    with pytest.warns(AnqsWarning, match="ANQS_CACHE_DIR"):
        assert cached("test", {}, Counter())["call"] == 1


def test_a_full_disk_costs_a_warning_and_leaves_no_entry(directory, monkeypatch):
    def fill_disk(stream, **arrays):
        stream.write(b"PK")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(np, "savez", fill_disk)
    with pytest.warns(AnqsWarning, match="No space left"):
        assert cached("test", {}, Counter())["call"] == 1
    assert not list(directory.rglob("*.npz"))
