"""Writing files so that nothing is lost and no half-written file takes a final name."""

import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from rd_plankton.errors import InputError

PathLike = str | os.PathLike[str]


def check_writable(path: PathLike, *, overwrite: bool) -> Path:
    """Make sure, before any work, that an output can be written. Its folder is made if need be."""
    target = Path(path).expanduser()
    try:
        if target.is_dir():
            raise InputError(f"{target} is a folder. Give the name of a file in it.")
        if target.exists() and not overwrite:
            raise InputError(
                f"{target} already exists. Choose another name, or replace it with --overwrite "
                "(overwrite=True in Python)."
            )
        target.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=target.parent).close()
    except OSError as error:
        raise InputError(f"{target} cannot be written: {error.strerror}. Choose another place.") from None
    return target


@contextmanager
def atomic_write(path: Path, draft_name: str | None = None) -> Iterator[Path]:
    """Yield a draft path with the same ending, which is synced and renamed to `path` if all goes well."""
    draft = path.with_name(draft_name or f".draft-{secrets.token_hex(4)}{path.suffix}")
    try:
        yield draft
        with draft.open("r+b") as written:
            os.fsync(written.fileno())
        draft.replace(path)
        _sync_folder(path.parent)
    finally:
        draft.unlink(missing_ok=True)


def _sync_folder(folder: Path) -> None:
    """Make a rename survive a power cut. Windows has no such call, and needs none."""
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def format_bytes(count: float) -> str:
    """Write a size as people read it, such as ``154 MB``."""
    for unit in ("bytes", "kB", "MB", "GB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:,.1f} TB"
