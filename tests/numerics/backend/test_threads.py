import threading
import time

import numpy as np
import pytest

import rd_plankton as rdp
from rd_plankton.numerics.backend.threads import ThreadPool
from rd_plankton.numerics.solver import Solver
from rd_plankton.setup.problem import prepare


def test_every_task_is_done_once_also_by_more_threads_than_cores():
    pool, done = ThreadPool(10**6, threads=5), []
    for _ in range(200):
        pool.map(lambda task, _: done.append(task), range(7))
    pool.close()
    assert sorted(done) == sorted(list(range(7)) * 200)
    assert "rd-plankton" not in [thread.name for thread in threading.enumerate()]


def test_an_error_in_a_worker_reaches_the_caller():
    pool, helped = ThreadPool(10**6, threads=2), threading.Event()

    def work(_, member):
        if member:
            helped.set()
            time.sleep(0.01)
            raise ZeroDivisionError
        helped.wait(60)

    with pytest.raises(ZeroDivisionError):
        pool.map(work, range(2))
    pool.close()


@pytest.mark.parametrize("count", [1, 2, 13, 1000])
def test_bands_cover_every_line_once(count):
    pool = ThreadPool(10**6, threads=3)
    assert [line for band in pool.bands(count) for line in range(*band)] == list(range(count))
    pool.close()


@pytest.mark.parametrize("cells", [(1003, 131), (70_001, 2), (3, 41_000)])
@pytest.mark.parametrize("precision", ["<f8", ">f4"])
def test_a_field_that_is_copied_in_bands_arrives_whole(logistic, cells, precision):
    start = np.random.default_rng(0).uniform(1, 2, cells[::-1])
    sim = rdp.Simulation(logistic(), rdp.Grid(cells, cells), initial={"u": start}, threads=2)
    copy = np.zeros(start.shape, precision)
    with Solver(prepare(sim)) as solver:
        solver.frame().copy_into({0: copy})
    np.testing.assert_array_equal(copy, start.astype(precision))
