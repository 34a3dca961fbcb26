import numba
import numpy as np
import pytest

from anqs.core.compiled import helper
from anqs.core.lanes import threaded


@threaded
@helper
def _visit(lane, visits, refused):
    if lane == refused:
        raise ValueError
    visits[lane] += 1


_visit.__wrapped__.recompile()  # Empties its cache, which does not follow changes to the package.


@pytest.fixture(params=sorted({1, numba.config.NUMBA_NUM_THREADS}))
def threads(request):
    before = numba.get_num_threads()
    numba.set_num_threads(request.param)
    yield
    numba.set_num_threads(before)


@pytest.mark.parametrize("n_lanes", [0, 1, 3, 64])
def test_each_lane_runs_once(threads, n_lanes):
    visits = np.zeros(70, np.int64)
    _visit(n_lanes, visits, -1)
    assert visits.tolist() == [1] * n_lanes + [0] * (70 - n_lanes)


def test_an_error_in_a_lane_reaches_the_caller(threads):
    with pytest.raises(RuntimeError, match="_visit"):
        _visit(5, np.zeros(5, np.int64), 4)
