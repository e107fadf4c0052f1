"""A result that may still be growing."""

from contextlib import ExitStack
from pathlib import Path

import xarray as xr

from rd_plankton.io.reading import opened
from rd_plankton.io.result import Result, Source


class FollowedResult:
    """Opens its file again whenever that has changed."""

    def __init__(self, source: Source) -> None:
        self._source, self._open = source, ExitStack()
        self._stamp: object = None
        self.result = self._read()

    def refresh(self) -> None:
        """Bring `result` up to date. If that fails, it stays as it was."""
        if self._stamp != self._look():
            self.result = self._read()

    def close(self) -> None:
        """Close the file."""
        self._open.close()

    def _read(self) -> Result:
        with ExitStack() as stack:
            self._stamp = self._look()
            result = Result(stack.enter_context(opened(self._source)))
            self.close()
            self._open = stack.pop_all()
        return result

    def _look(self) -> object:
        if isinstance(self._source, xr.Dataset) or not (path := Path(self._source).expanduser()).exists():
            return self._stamp
        status = path.stat()
        return status.st_ino, status.st_size, status.st_mtime_ns
