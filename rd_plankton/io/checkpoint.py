"""The solver's exact state beside an output: a NumPy archive with checksums and no pickles."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rd_plankton.files import atomic_replace
from rd_plankton.io.schema import FORMAT, require_known_format

_RESERVED = ("format", "run_id", "steps", "array_count")
_ARRAYS_IF_UNCOUNTED = 3
"""The first release stored this many, and no count."""


@dataclass(frozen=True)
class Checkpoint:
    """The state of a run after `steps` steps. `snapshot` holds any arrays, under names of its own choice."""

    run_id: str
    steps: int
    snapshot: Mapping[str, np.ndarray]

    @property
    def of_comparison(self) -> bool:
        """Whether it also holds the statistics of a comparison, which only `compare` can carry on."""
        return "comparison" in self.snapshot


class NoCheckpoint(Exception):
    """Says why an output has no checkpoint that can be used."""


def checkpoint_path(output: Path) -> Path:
    """Return where the checkpoint of an output is."""
    return output.with_name(f"{output.name}.checkpoint")


def write_checkpoint(output: Path, checkpoint: Checkpoint) -> None:
    """Replace the checkpoint of an output atomically. Raises OSError if the disk refuses."""
    path = checkpoint_path(output)
    # Only one process writes an output, so its draft can have one name, and kills leave no pile of them.
    with atomic_replace(path, draft_name=f".{path.name}.draft") as draft, draft.open("wb") as file:
        own = (FORMAT, checkpoint.run_id, checkpoint.steps, len(checkpoint.snapshot))
        arrays: dict[str, Any] = dict(zip(_RESERVED, own, strict=True))
        np.savez(file, **arrays, **checkpoint.snapshot)  # type: ignore[arg-type]


def read_checkpoint(output: Path, run_id: str) -> Checkpoint:
    """Return the checkpoint of an output with all its arrays, or raise `NoCheckpoint`."""
    path = checkpoint_path(output)
    if not path.exists():
        raise NoCheckpoint(f"its checkpoint {path.name} is missing")
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            version = int(archive["format"])
            if version <= FORMAT:
                snapshot = {name: archive[name] for name in archive.files if name not in _RESERVED}
                # The archive's directory has no checksum, so damage there can hide an array.
                if len(snapshot) != archive.get("array_count", _ARRAYS_IF_UNCOUNTED):
                    raise EOFError
                checkpoint = Checkpoint(str(archive["run_id"]), int(archive["steps"]), snapshot)
    except MemoryError:
        raise
    except Exception:  # A damaged archive fails in many ways, which depend on the bytes that were hit.
        raise NoCheckpoint(f"its checkpoint {path.name} is damaged") from None
    require_known_format(version, path)
    if checkpoint.run_id != run_id:
        raise NoCheckpoint(f"the checkpoint {path.name} belongs to another run")
    return checkpoint
