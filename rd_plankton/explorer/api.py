"""Opening the page from Python."""

import asyncio
import functools
import html
import importlib.util
import os
import webbrowser
from collections.abc import Callable
from typing import TYPE_CHECKING

from rd_plankton.errors import InputError, require_count
from rd_plankton.experiment.conversion import Run, as_experiment
from rd_plankton.io.reading import SUFFIXES
from rd_plankton.simulation import Simulation

if TYPE_CHECKING:
    from bokeh.document import Document

_DAYS_OF_A_SIMULATION = 365


class Explorer:
    """A page that is being served at `url`. A notebook shows it.

    Examples
    --------
    >>> async def cell():  # A notebook runs its cells in an event loop.
    ...     page = rdp.explore(rdp.load("paradox", {"grid.size": 8, "grid.cells": 8, "days": 4}).run())
    ...     print(page)
    ...     page.close()
    >>> import asyncio
    >>> asyncio.run(cell())
    Explorer('http://127.0.0.1:.../')
    """

    def __init__(self, build: "Callable[[Document], object]", port: int, release: Callable[[], None]) -> None:
        from rd_plankton.explorer.server import Server

        self._server, self._release = Server(build, port), release
        self.url = self._server.url

    def close(self) -> None:
        """Stop serving, and free the port and the solver or the file."""
        self._server.close()
        self._release()

    def __repr__(self) -> str:
        return f"Explorer({self.url!r})"

    def _repr_html_(self) -> str:
        url = html.escape(self.url)
        return (
            f'<iframe src="{url}" title="rd-plankton explore" style="width: 100%; height: 680px; border: 0">'
            f'</iframe><a href="{url}" target="_blank" rel="noreferrer">Open in a tab of its own</a>'
        )


def explore(run: Run, *, port: int | None = None, browser: bool = True) -> Explorer:
    """Run a lake live in a web page, with sliders and a brush, or browse a result there.

    In a notebook this returns at once, and the cell shows the page. Anywhere else it prints the page's
    address, and serves it until Ctrl-C.

    Parameters
    ----------
    run
        To run live: a `Simulation`, an `Experiment`, a run file or the name of a bundled run. To browse: the
        Dataset that a run returned, or its ``.nc`` file, which may still be growing.
    port
        The port on 127.0.0.1. By default, any that is free.
    browser
        Whether to open a web browser, outside a notebook.

    Returns
    -------
    Explorer
        It has the page's ``url``, and ``close()``.

    Examples
    --------
    >>> async def cell():  # A notebook runs its cells in an event loop.
    ...     page = rdp.explore("serizawa-spiral")
    ...     print(page.url)
    ...     page.close()
    >>> import asyncio
    >>> asyncio.run(cell())
    http://127.0.0.1:.../
    """
    if importlib.util.find_spec("bokeh") is None:
        raise InputError(
            'explore needs Bokeh. In the folder of rd-plankton\'s source, run: pip install ".[explore]"'
        )
    if port is not None and require_count("port", port) > 65535:
        raise InputError(f"port: got {port}. Give one from 1024 to 65535, or leave it out.")
    build, release = _page_for(run)
    start = functools.partial(Explorer, build, int(port or 0), release)
    return start() if _in_event_loop() else asyncio.run(_serve(start, browser))


def is_result(run: object) -> bool:
    """Tell a result from a description of a run."""
    named = isinstance(run, str | os.PathLike) and os.fspath(run).lower()
    return named.endswith(SUFFIXES) if named else hasattr(run, "data_vars")


def _page_for(run: Run) -> "tuple[Callable[[Document], object], Callable[[], None]]":
    if is_result(run):
        from rd_plankton.explorer.followed import FollowedResult
        from rd_plankton.explorer.result_page import ResultPage

        followed = FollowedResult(run)  # type: ignore[arg-type]
        return lambda document: ResultPage(document, followed), followed.close

    from rd_plankton.explorer.live import LiveLake
    from rd_plankton.explorer.live_page import LivePage

    lake = LiveLake(as_experiment(run, _DAYS_OF_A_SIMULATION if isinstance(run, Simulation) else None))
    return lambda document: LivePage(document, lake), lake.close


def _in_event_loop() -> bool:
    try:
        return asyncio.get_running_loop().is_running()
    except RuntimeError:
        return False


async def _serve(start: Callable[[], Explorer], browser: bool) -> Explorer:
    explorer = start()
    try:
        print(f"Open {explorer.url}\nCtrl-C stops it.", flush=True)
        if browser:  # A browser in the terminal would not return until it had been served.
            await asyncio.to_thread(webbrowser.open, explorer.url)
        await asyncio.Event().wait()
    finally:
        explorer.close()
    return explorer
