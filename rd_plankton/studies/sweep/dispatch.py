"""Task scheduling: members are submitted to workers, and their outcomes collected as they finish."""

import queue
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator

from rd_plankton.studies.sweep.task import Outcome, Task

SECONDS_BETWEEN_CHECKS = 0.5
QUEUED_PER_THREAD = 2
MINIMUM_QUEUED = 32


class Workers(ABC):
    """Processes that run members, on this machine or on a cluster."""

    def __init__(self) -> None:
        self.finished: queue.SimpleQueue[int] = queue.SimpleQueue()
        """The numbers of the members that have ended, in any way."""

    @abstractmethod
    def submit(self, number: int, task: Task) -> None:
        """Queue a member."""

    @abstractmethod
    def outcome(self, number: int) -> Outcome:
        """Return the outcome of a member that has finished, once."""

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
    running: dict[int, Task] = {}
    more = True
    while more or running:
        workers.check()
        has_room = more and (
            len(running) < MINIMUM_QUEUED or len(running) < QUEUED_PER_THREAD * workers.threads()
        )
        if has_room and (pending := next(tasks, None)):
            number, task = pending
            running[number] = task
            workers.submit(number, task)
        elif has_room:
            more = False
        try:
            ready = [workers.finished.get(block=not has_room, timeout=SECONDS_BETWEEN_CHECKS)]
        except queue.Empty:
            continue
        ready += [workers.finished.get() for _ in range(workers.finished.qsize())]
        yield [(number, running.pop(number), workers.outcome(number)) for number in ready]
