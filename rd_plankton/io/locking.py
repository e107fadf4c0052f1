"""A file lock that allows one writer to an output.

The system holds the lock, so it ends with the process, however that ends. On a file system without ``flock``,
filelock makes the lock file itself the lock, and clears one whose process has died on the same machine.
"""

import contextlib
from collections.abc import Iterator
from pathlib import Path

import filelock

from rd_plankton.errors import InputError
from rd_plankton.io.checkpoint import checkpoint_path


def _lock_path(output: Path) -> Path:
    real = output.resolve()
    return real.with_name(f".{real.name}.lock")


@contextlib.contextmanager
def write_lock(output: Path) -> Iterator[Path]:
    """Hold the right to write `output`, and yield the path at which its bytes really are."""
    lock = filelock.FileLock(_lock_path(output))
    try:
        lock.acquire(timeout=0.5)  # A reader that asks `is_being_written` holds it for an instant.
    except filelock.Timeout:
        raise InputError(
            f"{output} is being written by another run. Stop that one, or choose another name. If it "
            f"has died on another machine, delete {lock.lock_file}."
        ) from None
    except OSError as error:
        raise InputError(f"{output} cannot be written: {error.strerror}. Choose another place.") from None
    try:
        yield output.resolve() if output.is_symlink() else output
    finally:
        with contextlib.suppress(OSError):
            Path(lock.lock_file).unlink()
        lock.release()


def require_no_run_at(path: Path) -> None:
    """Only another run may replace the output of a run, which may have taken days."""
    if path.exists() and (checkpoint_path(path).exists() or is_being_written(path)):
        raise InputError(f"{path} is the output of a run, which this would destroy. Choose another name.")


def is_being_written(output: Path) -> bool:
    """Tell whether a run holds the lock on `output`."""
    path = _lock_path(output)
    if path.exists():
        try:
            with filelock.FileLock(path, timeout=0):
                pass
        except filelock.Timeout:
            return True
        except OSError:  # Someone else's folder.
            pass
    return False
