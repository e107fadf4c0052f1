"""One member of a sweep, as a worker runs it."""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from rd_plankton.aliases import Average
from rd_plankton.errors import InputError, PlanktonWarning, RunError
from rd_plankton.experiment.experiment import Experiment
from rd_plankton.measure.registry import Chosen
from rd_plankton.studies.compare.pair import Findings, run_pair


@dataclass(frozen=True)
class Outcome:
    """What a member found, or why it found nothing."""

    findings: Findings = field(default_factory=dict)
    reason: str = ""
    warnings: tuple[str, ...] = ()
    worker_died: bool = False


Task = Callable[[], Outcome]
"""`run_member`, with its arguments bound."""


def run_member(experiment: Experiment, transient: float, chosen: Chosen, average: Average) -> Outcome:
    """Run the lake and its tank. Whatever goes wrong comes back as a reason, so that the rest go on."""
    findings, reason = Findings(), ""
    with _WARNINGS.recording() as messages:
        try:
            experiment = replace(experiment, simulation=experiment.simulation.replace(threads=1))
            findings, _, _ = run_pair(experiment, transient, chosen, average)
        except Exception as error:
            reason = describe_error(error)
    return Outcome(findings, reason, tuple(dict.fromkeys(messages)))


def describe_error(error: BaseException) -> str:
    """Return an error's message, and its type unless it is one of ours."""
    return str(error) if isinstance(error, InputError | RunError) else f"{type(error).__name__}: {error}"


class _WarningRecorder:
    """Collects warnings thread by thread, which `warnings.catch_warnings` alone cannot do."""

    def __init__(self) -> None:
        self._lock, self._installed = threading.Lock(), ExitStack()
        self._by_thread: dict[int, list[str]] = {}

    @contextmanager
    def recording(self) -> Iterator[list[str]]:
        thread = threading.get_ident()
        with self._lock:
            if not self._by_thread:
                self._installed.enter_context(warnings.catch_warnings())
                warnings.simplefilter("always", PlanktonWarning)
                self._show, warnings.showwarning = warnings.showwarning, self._record
            self._by_thread[thread] = []
        try:
            yield self._by_thread[thread]
        finally:
            with self._lock:
                del self._by_thread[thread]
                if not self._by_thread:
                    self._installed.close()

    def _record(self, message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if issubclass(category, PlanktonWarning) and threading.get_ident() in self._by_thread:
            self._by_thread[threading.get_ident()].append(str(message))
        else:
            self._show(message, category, *where, **more)


_WARNINGS = _WarningRecorder()
