"""Keeping generated kernels on disk, where numba can cache their machine code beside them."""

import functools
import hashlib
import importlib.util
import os
import sys
import tempfile
import threading
from pathlib import Path
from types import ModuleType

import platformdirs

from rd_plankton.errors import warn

_NUMERICS = Path(__file__).parents[1]
_IMPORTING = threading.Lock()


def cache_folder() -> Path:
    return Path(os.environ.get("RD_PLANKTON_CACHE") or platformdirs.user_cache_dir("rd-plankton")) / "kernels"


def load_kernel(model: str, source: str) -> ModuleType:
    """Return the module with this source, which is written to the cache if it is new."""
    digest = hashlib.sha256(source.encode() + _included_source()).hexdigest()[:20]
    name = f"rdp_{model.replace('-', '_')}_{digest}"
    with _IMPORTING:
        if name not in sys.modules:
            spec = importlib.util.spec_from_file_location(name, _written(f"{name}.py", source))
            assert spec is not None and spec.loader is not None
            module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            sys.modules[name] = module
    return sys.modules[name]


@functools.cache
def _included_source() -> bytes:
    """numba does not notice a change in the files that a kernel calls, so they are part of its name."""
    files = [
        *sorted(_NUMERICS.glob("backend/simd/*.py")),
        _NUMERICS / "operators" / "reaction" / "stepping.py",
    ]
    return b"".join(file.read_bytes() for file in files)


def _written(name: str, source: str) -> Path:
    try:
        return _write(cache_folder() / name, source)
    except OSError as error:
        warn(
            f"{cache_folder()} cannot be written ({error.strerror}), so every run compiles its model afresh. "
            "Set the environment variable RD_PLANKTON_CACHE to a folder of your own."
        )
        return _write(Path(_spare_folder().name) / name, source)


def _write(path: Path, source: str) -> Path:
    if not path.is_file() or path.read_bytes() != source.encode():
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, delete=False) as draft:
            draft.write(source.encode())
        # numba goes by the date of the file. A fixed one lets processes that race to write it share the
        # result.
        os.utime(draft.name, (1e9, 1e9))
        Path(draft.name).replace(path)
    return path


@functools.cache
def _spare_folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="rd-plankton-")
