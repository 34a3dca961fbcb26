"""The choice of the tests that `make quick` leaves out."""

from tests.slow import QUICK_SECONDS, places_of, slow_ones


def test_a_test_is_found_by_its_name_its_file_and_its_folders():
    places = {"tests", "tests/a", "tests/a/b.py", "tests/a/b.py::test_c"}
    assert places_of("tests/a/b.py::test_c[x/y::z]") == places


def test_the_longest_tests_and_files_with_dear_fixtures_are_slow():
    shares = {"a.py::long": 0.6, "a.py::short": 0.1, "a.py::middle": 0.5, "b.py::short": 0.45}
    seconds = {test: share * QUICK_SECONDS for test, share in shares.items()}
    assert slow_ones(seconds, {"a.py": 0.1, "b.py": 60}) == ["a.py::long", "b.py"]
