"""Task scheduling: members are submitted to workers, and their outcomes collected as they finish."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait

from rd_plankton.studies.sweep.task import Outcome, Task

SECONDS_BETWEEN_CHECKS = 0.5
QUEUED_PER_THREAD = 2
MINIMUM_QUEUED = 32


class Workers(ABC):
    """Processes that run members, on this machine or on a cluster."""

    @abstractmethod
    def call(self, task: Task, /) -> Future[Outcome]:
        """Queue a member."""

    @abstractmethod
    def threads(self) -> int:
        """Return how many members can run at once."""

    def check(self) -> None:  # noqa: B027 - Only a cluster can be lost.
        """Raise `RunError` if the workers cannot be reached any more."""


def dispatch(workers: Workers, tasks: Iterable[tuple[int, Task]]) -> Iterator[dict[int, Outcome]]:
    """Run each numbered task, and yield the outcomes as they arrive.

    A worker's death may not be its member's fault: another may have taken the memory, and Dask blames all
    that were queued on the worker. So such a member is run again at the end, alone, and only that counts.
    """
    retries: list[tuple[int, Task]] = []
    for batch in _completed(workers, iter(tasks)):
        retries += [(number, task) for number, task, outcome in batch if outcome.worker_died]
        yield {number: outcome for number, _, outcome in batch if not outcome.worker_died}
    for retry in retries:
        for batch in _completed(workers, iter([retry])):
            yield {number: outcome for number, _, outcome in batch}


def _completed(
    workers: Workers, tasks: Iterator[tuple[int, Task]]
) -> Iterator[list[tuple[int, Task, Outcome]]]:
    """Yield batches of finished tasks. Few are queued at a time, since each carries its maps."""
    running: dict[Future[Outcome], tuple[int, Task]] = {}
    while True:
        workers.check()
        has_room = len(running) < MINIMUM_QUEUED or len(running) < QUEUED_PER_THREAD * workers.threads()
        if pending := has_room and next(tasks, None):
            running[workers.call(pending[1])] = pending
        elif not running:
            return
        if done := wait(running, 0 if pending else SECONDS_BETWEEN_CHECKS, FIRST_COMPLETED).done:
            yield [(*running.pop(future), future.result()) for future in done]
