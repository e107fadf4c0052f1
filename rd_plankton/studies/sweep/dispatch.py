"""Handing members to a cluster, and taking their outcomes back as they finish."""

import queue
import uuid
from collections.abc import Iterator
from typing import Any

from distributed import Future, KilledWorker

from rd_plankton.errors import RunError
from rd_plankton.studies.sweep.cluster import Cluster
from rd_plankton.studies.sweep.task import Outcome, explain, run_member

SECONDS_BETWEEN_CHECKS = 0.5
QUEUED_PER_THREAD = 2
FEWEST_QUEUED = 32


def dispatch(cluster: Cluster, tasks: Iterator[tuple[int, tuple[Any, ...]]]) -> Iterator[dict[int, Outcome]]:
    """Run `run_member` on the arguments of each numbered task, and yield the outcomes as they arrive.

    Tasks are drawn only a little ahead of the workers, since each carries its maps.
    """
    client, prefix = cluster.client, f"member-{uuid.uuid4().hex}"
    running: dict[Future[Outcome], int] = {}
    finished: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
    drawn_all = False
    try:
        while True:
            if client.status != "running":
                raise RunError("The connection to the scheduler was lost.")
            if cluster.workers:
                cluster.workers.revive()
            hungry = not drawn_all and (
                len(running) < FEWEST_QUEUED
                or len(running) < QUEUED_PER_THREAD * sum(client.nthreads().values())
            )
            if hungry and (task := next(tasks, None)):
                number, arguments = task
                future = client.submit(run_member, *arguments, key=f"{prefix}-{number}")
                running[future] = number
                future.add_done_callback(finished.put)
            elif hungry:
                drawn_all = True
            if not running:
                return
            try:
                ready = [finished.get(block=not hungry, timeout=SECONDS_BETWEEN_CHECKS)]
            except queue.Empty:
                continue
            ready += [finished.get() for _ in range(finished.qsize())]
            yield {running.pop(future): _outcome(future) for future in ready}
    finally:
        for future in running:
            future.release()


def _outcome(future: Future[Outcome]) -> Outcome:
    if future.cancelled():
        raise RunError("The scheduler dropped the sweep's work, or the connection to it was lost.")
    try:
        outcome: Outcome = future.result()
    except KilledWorker:
        return Outcome(reason="Each worker that took it died. It may need more memory than they have.")
    except Exception as error:
        return Outcome(reason=f"{explain(error)}. Do the workers have this release of rd-plankton?")
    finally:
        future.release()
    return outcome
