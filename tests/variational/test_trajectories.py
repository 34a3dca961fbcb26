import json

import pytest

from tests.trajectories import PINNED, RUNS, arithmetic, trajectory


@pytest.mark.parametrize("name", RUNS)
def test_a_recipe_keeps_its_pinned_trajectory(name):
    pinned, found = json.loads(PINNED.read_text()), trajectory(name)
    assert found[0] == pytest.approx(pinned[name][0], abs=1e-4)
    if pinned["arithmetic"] == arithmetic():
        assert found == pytest.approx(pinned[name], abs=1e-9)
