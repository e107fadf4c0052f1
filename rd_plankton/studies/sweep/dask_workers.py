"""Running members on the user's Dask cluster."""

import logging
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from distributed import Client, Future, KilledWorker
from distributed.utils import silence_logging_cmgr

from rd_plankton.errors import InputError, RunError
from rd_plankton.studies.sweep.dispatch import Workers
from rd_plankton.studies.sweep.task import Outcome, Task, describe_error, run_member

SECONDS_TO_CONNECT = 10


class DaskWorkers(Workers):
    """The workers behind a client."""

    def __init__(self, client: Client) -> None:
        super().__init__()
        self._client = client
        self._futures: dict[int, Future[Outcome]] = {}

    def submit(self, number: int, task: Task) -> None:
        self._futures[number] = self._client.submit(run_member, *task, key=f"member-{uuid.uuid4().hex}")
        self._futures[number].add_done_callback(lambda _: self.finished.put(number))

    def outcome(self, number: int) -> Outcome:
        future = self._futures.pop(number)
        if future.cancelled():
            raise RunError("The scheduler dropped the sweep's work, or the connection to it was lost.")
        try:
            outcome: Outcome = future.result()
        except KilledWorker:
            reason = "Each worker that took it died. It may need more memory than they have."
            return Outcome(reason=reason, worker_died=True)
        except Exception as error:
            return Outcome(
                reason=f"{describe_error(error)}. Do the workers have this release of rd-plankton?"
            )
        finally:
            future.release()
        return outcome

    def threads(self) -> int:
        return int(sum(self._client.nthreads().values()))

    def check(self) -> None:
        if self._client.status != "running":
            raise RunError("The connection to the scheduler was lost.")

    def close(self) -> None:
        """Withdraw the members that have not finished."""
        for future in self._futures.values():
            future.release()


@contextmanager
def connect(scheduler: str | Client) -> Iterator[DaskWorkers]:
    """Reach the user's scheduler. A client that the user made is left open."""
    with ExitStack() as stack:
        if isinstance(scheduler, Client):
            workers = DaskWorkers(scheduler)
        else:
            # The sweep says what went wrong in a sentence, where Dask would log tracebacks.
            stack.enter_context(silence_logging_cmgr(logging.CRITICAL))
            workers = DaskWorkers(stack.enter_context(_client_at(scheduler)))
        stack.callback(workers.close)
        yield workers


def _client_at(address: str) -> Client:
    try:
        return Client(address, timeout=SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f'scheduler: no Dask scheduler answers at "{address}" ({error}). Give the address that it '
            "printed when it started, such as tcp://node1:8786."
        ) from None
