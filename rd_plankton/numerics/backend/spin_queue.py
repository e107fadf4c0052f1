"""Passing work between threads without the time that it takes to wake one."""

import os
from queue import SimpleQueue
from typing import Any

import numpy as np

from rd_plankton.numerics.backend.simd import atomics, kernel

# In offers of the core to other threads: about a millisecond, and a few microseconds.
_PATIENCE, _GRACE = 4000, 10


class SpinQueue:
    """A queue whose reader stays awake for a moment. Without this, a second thread slows a 200² grid down."""

    def __init__(self) -> None:
        self._queue: SimpleQueue[Any] = SimpleQueue()
        self._sent, self._taken = np.zeros(1, np.int64), 0

    def put(self, item: Any) -> None:
        self._queue.put(item)
        self._sent[0] += 1

    def get(self) -> Any:
        if self._queue.empty() and os.name == "posix":
            _spin_wait(self._sent, self._taken, _PATIENCE, _GRACE)
        self._taken += 1
        return self._queue.get()


@kernel
def _spin_wait(sent: Any, taken: int, patience: int, grace: int) -> None:
    """Watch for mail, and then give its sender time to let go of Python's lock."""
    for _ in range(patience):
        if sent[0] > taken:
            break
        atomics.yield_core()
    for _ in range(grace):
        atomics.yield_core()
