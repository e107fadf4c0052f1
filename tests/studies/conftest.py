import pytest

from rd_plankton.studies.sweep.dispatch import Workers
from rd_plankton.studies.sweep.task import run_member


class InThisProcess(Workers):
    def __init__(self, count):
        super().__init__()
        self.outcomes = {}

    def submit(self, number, task):
        self.outcomes[number] = run_member(*task)
        self.finished.put(number)

    def outcome(self, number):
        return self.outcomes.pop(number)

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
