"""The mark `slow`, which `make quick` leaves out. `make durations` measures who gets it."""

from collections import Counter

import pytest

# For all the other tests together. Two workers then need under two minutes, with their start-up.
QUICK_SECONDS = 140
# A file whose fixtures take longer is slow as a whole, as its first quick test would pay for them.
FIXTURE_SECONDS = 5
HEADER = "# The folders, files and tests that are marked slow. `make durations` rewrites this list."


def places_of(node_id):
    """The test without its parameters, its file, and each folder above that."""
    test = node_id.partition("[")[0]
    parts = test.partition("::")[0].split("/")
    return {test, *("/".join(parts[: end + 1]) for end in range(len(parts)))}


def slow_ones(seconds, fixture_seconds):
    """From the time of each test and of each file's fixtures: all that do not fit the budget."""
    slow = {file for file, taken in fixture_seconds.items() if taken > FIXTURE_SECONDS}
    spent = 0
    for test in sorted(seconds, key=seconds.get):
        if not places_of(test) & slow:
            spent += seconds[test]
            slow |= {test} if spent > QUICK_SECONDS else set()
    return sorted(slow)


class SlowTests:
    """A pytest plugin. A test that its list does not know yet counts as quick."""

    def __init__(self, path):
        self.path, self.seconds, self.fixture_seconds = path, Counter(), Counter()

    @pytest.hookimpl(tryfirst=True)
    def pytest_collection_modifyitems(self, items):
        listed = set(self.path.read_text().splitlines())
        for item in items:
            if places_of(item.nodeid) & listed:
                item.add_marker(pytest.mark.slow)

    def pytest_runtest_logreport(self, report):
        self.seconds[report.nodeid.partition("[")[0]] += report.duration
        if report.when == "setup":
            self.fixture_seconds[report.nodeid.partition("::")[0]] += report.duration

    def pytest_sessionfinish(self, session):
        config = session.config
        if config.getoption("list_slow") and not hasattr(config, "workerinput"):
            lines = [HEADER, *slow_ones(self.seconds, self.fixture_seconds)]
            self.path.write_text("\n".join(lines) + "\n")
