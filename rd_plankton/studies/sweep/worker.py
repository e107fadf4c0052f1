"""One local worker, run as a script. It reads its scheduler's address from standard input."""

import asyncio
import gc
import importlib
import logging
import os
import sys
import tempfile
import threading
from contextlib import suppress
from typing import Any

import dask
from distributed import Worker


def _leave_with_the_sweep() -> None:
    """Standard input closes when the sweep ends, even if it was killed."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


async def _serve(address: str, folder: str) -> None:
    options: dict[str, Any] = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
    async with Worker(address, nthreads=1, memory_limit=0, local_directory=folder, **options) as worker:
        await worker.finished()


if __name__ == "__main__":
    logging.disable(logging.ERROR)
    dask.config.set({"distributed.worker.http.routes": [], "distributed.worker.profile.enabled": False})
    gc.disable()  # Imports make many objects and no garbage.
    importlib.import_module("rd_plankton.studies.sweep.task")
    # numba would otherwise load its own tables in the first member, while the sweep waits.
    with suppress(ImportError, AttributeError):
        importlib.import_module("numba.core.registry").cpu_target.target_context.refresh()
    gc.freeze()
    gc.enable()
    if scheduler := sys.stdin.readline().strip():
        threading.Thread(target=_leave_with_the_sweep, daemon=True).start()
        asyncio.run(_serve(scheduler, tempfile.gettempdir()))
