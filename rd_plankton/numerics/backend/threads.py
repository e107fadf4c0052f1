"""Sharing bands of a grid among threads."""

import contextlib
import ctypes
import itertools
import os
import sys
import threading
from collections.abc import Callable, Sequence
from typing import TypeVar, cast

from rd_plankton.machine import cpu_count
from rd_plankton.numerics.backend.spin_queue import SpinQueue

_Task = TypeVar("_Task")

CELLS_PER_THREAD = 10_000
"""With fewer, handing work to a thread costs more than it saves."""
CELLS_PER_BAND = 32_000
"""A band stays in the cache while it is worked on, and is over soon enough for a signal to be heard."""
_CELLS_FOR_LIGHT_WORK = 80_000
_current_core = ctypes.PyDLL(None).sched_getcpu if sys.platform == "linux" else None


class ThreadPool:
    """The calling thread and its helpers. Who takes which task never changes a result."""

    def __init__(self, cells: int, threads: int | None) -> None:
        self.cells = cells
        self.size = max(1, min(threads or cpu_count(), cells // CELLS_PER_THREAD))
        self._core = -1
        self._helpers = [_Helper(member) for member in range(1, self.size)]

    def bands(self, count: int, light: bool = False) -> list[tuple[int, int]]:
        """Cut the `count` lines or blocks of the grid into ranges, an equal number for each thread.

        `light` work, of a nanosecond or two a cell, is not worth sharing on a small grid.
        """
        if light and self.cells < _CELLS_FOR_LIGHT_WORK:
            return [(0, count)]
        pieces = min(count, self.size * -(-self.cells // (CELLS_PER_BAND * self.size)))
        return list(itertools.pairwise(count * piece // pieces for piece in range(pieces + 1)))

    def map(self, work: Callable[[_Task, int], None], tasks: Sequence[_Task]) -> None:
        """Call ``work(task, member)`` for every task. `member` numbers the thread, for its scratch space."""
        if not self._helpers or len(tasks) == 1:
            for task in tasks:
                work(task, 0)
            return
        self._keep_helpers_off_this_core()
        waiting = iter(tasks)

        def take_turns(member: int) -> None:
            for task in waiting:
                work(task, member)

        claims = [helper.offer(take_turns) for helper in self._helpers]
        try:
            take_turns(0)
        finally:
            list(waiting)  # After an error, leave the helpers nothing more to start on.
            for helper, claim in zip(self._helpers, claims, strict=True):
                helper.finish(claim)

    def _keep_helpers_off_this_core(self) -> None:
        """Linux often wakes a thread on the waker's core, and leaves it there for hundredths of a second."""
        if _current_core and self._core != (core := _current_core()):
            self._core = core
            for helper in self._helpers:
                with contextlib.suppress(OSError):  # There is no other core, or it is not allowed.
                    os.sched_setaffinity(cast(int, helper.native_id), os.sched_getaffinity(0) - {core})

    def close(self) -> None:
        while self._helpers:
            self._helpers.pop().close()


class _Helper(threading.Thread):
    def __init__(self, member: int) -> None:
        super().__init__(name="rd-plankton", daemon=True)
        self._member, self._jobs, self._answers = member, SpinQueue(), SpinQueue()
        self.start()

    def run(self) -> None:
        for job, claim in iter(self._jobs.get, None):
            if claim.acquire(blocking=False):
                try:
                    self._answers.put(job(self._member))
                except Exception as error:
                    self._answers.put(error)

    def offer(self, job: Callable[[int], None]) -> threading.Lock:
        claim = threading.Lock()
        self._jobs.put((job, claim))
        return claim

    def finish(self, claim: threading.Lock) -> None:
        """Wait for a job, unless the machine is so busy that this thread has not even begun it."""
        if not claim.acquire(blocking=False) and (error := self._answers.get()):
            raise error

    def close(self) -> None:
        self._jobs.put(None)
        self.join()
