"""Keeping a long run safe from signals, full disks and power cuts."""

import contextlib
import math
import os
import shlex
import signal
import threading
import time
from types import TracebackType
from typing import Any, Self

from rd_plankton.errors import Interrupted, RunError
from rd_plankton.io.checkpoint import Checkpoint, write_checkpoint
from rd_plankton.io.writing import FileSink
from rd_plankton.numerics.solver import Solver
from rd_plankton.run.schedule import Schedule, Step


class Checkpointer:
    """Watches a run. It takes a checkpoint at the start, by the clock, on a signal, and at the end."""

    def __init__(self, sink: FileSink, solver: Solver, schedule: Schedule, seconds: float) -> None:
        self._sink, self._solver, self._schedule, self._seconds = sink, solver, schedule, seconds
        self._due = -math.inf
        self._day = 0.0
        self._signal: int | None = None
        self._handlers: dict[int, Any] = {}
        self._command = f"rd-plankton resume {shlex.quote(os.fspath(sink.path))}"

    def __call__(self, moment: Step) -> None:
        self._day = moment.day
        if moment.day == self._schedule.days:
            self._sink.sync()
        if moment.taken is None:
            return  # A longer run would not take these last, shorter steps, so it goes on from before them.
        last, stopping = moment.taken == self._schedule.regular, self._signal
        if last or stopping or time.monotonic() >= self._due:
            self._sink.sync()  # A checkpoint must never be ahead of the frames.
            write_checkpoint(
                self._sink.path, Checkpoint(self._sink.run_id, moment.taken, self._solver.snapshot())
            )
            self._due = time.monotonic() + self._seconds
        if stopping:
            raise Interrupted(
                f"Stopped on day {moment.day:g}, with nothing lost. Go on with: {self._command}", stopping
            )

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            numbers = [signal.SIGINT, signal.SIGTERM]
            if (
                hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN
            ):  # Ignored under nohup.
                numbers.append(signal.SIGHUP)
            self._handlers = {number: signal.signal(number, self._hear) for number in numbers}
        return self

    def _hear(self, number: int, _: object) -> None:
        if self._signal == number == signal.SIGINT:
            raise Interrupted(
                f"Stopped at once. Go on from the last checkpoint with: {self._command}", number
            )
        if self._signal is None:
            with contextlib.suppress(OSError):
                os.write(2, b"\nStopping after this step, to take a checkpoint.\n")
        self._signal = number

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
        path = self._sink.path
        if error is None and self._signal:
            raise Interrupted(f"Stopped at the very end. {path} is whole.", self._signal)
        if isinstance(error, RunError):
            self._sink.set("failed_on_day", self._day)
            raise RunError(f"{error} The frames up to day {self._day:g} are kept in {path}.") from None
        if isinstance(error, OSError):
            raise RunError(
                f"{path} could not be written on day {self._day:g}: {error.strerror or error}. What was "
                "saved is safe. Make room, or move it and its checkpoint elsewhere, and go on with: "
                f"{self._command}"
            ) from None
