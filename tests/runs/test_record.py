"""The typed record against what runs really write."""

import pytest

from anqs.runs import stored
from anqs.runs.record import StateEntry, Summary
from tests.helpers import ROOT

RESULTS = sorted((ROOT / "tests" / "stored_runs").rglob(stored.RESULT))


@pytest.mark.parametrize("path", RESULTS, ids=lambda path: path.parent.name)
def test_the_record_names_every_key_of_a_stored_run(path):
    summary = stored.read_summary(path.parent)
    assert summary.keys() <= Summary.__annotations__.keys()
    for state in summary.get("states", ()):
        assert state.keys() <= StateEntry.__annotations__.keys()


def test_a_new_summary_is_a_plain_dict_with_the_keys_of_the_record(water_run):
    assert type(water_run.summary) is dict
    assert Summary.__required_keys__ <= water_run.summary.keys() <= Summary.__annotations__.keys()
