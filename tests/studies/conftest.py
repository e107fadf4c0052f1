from concurrent.futures import Future

import pytest

from rd_plankton.studies.sweep.dispatch import Workers


class InThisProcess(Workers):
    def __init__(self, count):
        pass

    def call(self, task):
        future = Future()
        future.set_result(task())
        return future

    def threads(self):
        return 1

    def close(self):
        pass


@pytest.fixture(scope="module")
def no_processes():
    """Run the members of sweeps here, which spares the start of a worker for each sweep."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("rd_plankton.studies.sweep.study.LocalWorkers", InThisProcess)
        yield
