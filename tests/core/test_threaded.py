import numba
import numpy as np
import pytest

from anqs.core.compiled import helper, threaded


@threaded
@helper
def _visit(task, visits, refused):
    if task == refused:
        raise ValueError
    visits[task] += 1


_visit.__wrapped__.recompile()  # Empties its cache, which does not follow changes to the package.


@pytest.fixture(params=sorted({1, numba.config.NUMBA_NUM_THREADS}))
def threads(request):
    before = numba.get_num_threads()
    numba.set_num_threads(request.param)
    yield
    numba.set_num_threads(before)


@pytest.mark.parametrize("n_tasks", [0, 1, 3, 64])
def test_each_task_runs_once(threads, n_tasks):
    visits = np.zeros(70, np.int64)
    _visit(n_tasks, visits, -1)
    assert visits.tolist() == [1] * n_tasks + [0] * (70 - n_tasks)


def test_an_error_in_a_task_reaches_the_caller(threads):
    with pytest.raises(RuntimeError, match="_visit"):
        _visit(5, np.zeros(5, np.int64), 4)
