"""The solver's exact state beside an output: a NumPy archive with checksums and no pickles."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.files import atomic_write
from rd_plankton.io.schema import FORMAT, require_known_format


@dataclass(frozen=True)
class Checkpoint:
    run_id: str
    steps: int
    snapshot: Mapping[str, Array]


class NoCheckpoint(Exception):
    """Says why an output has no checkpoint that can be used."""


def checkpoint_path(output: Path) -> Path:
    return output.with_name(f"{output.name}.checkpoint")


def write_checkpoint(output: Path, checkpoint: Checkpoint) -> None:
    path = checkpoint_path(output)
    # Only one process writes an output, so its draft can have one name, and kills leave no pile of them.
    with atomic_write(path, draft_name=f".{path.name}.draft") as draft, draft.open("wb") as file:
        np.savez(file, format=FORMAT, run_id=checkpoint.run_id, steps=checkpoint.steps, **checkpoint.snapshot)  # type: ignore[arg-type]


def read_checkpoint(output: Path, run_id: str) -> Checkpoint:
    path = checkpoint_path(output)
    if not path.exists():
        raise NoCheckpoint(f"its checkpoint {path.name} is missing")
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            version = int(archive["format"])
            if version <= FORMAT:
                snapshot = {name: archive[name] for name in ("fields", "hints", "corrected")}
                checkpoint = Checkpoint(str(archive["run_id"]), int(archive["steps"]), snapshot)
    except MemoryError:
        raise
    except Exception:  # A damaged archive fails in many ways, which depend on the bytes that were hit.
        raise NoCheckpoint(f"its checkpoint {path.name} is damaged") from None
    require_known_format(version, path)
    if checkpoint.run_id != run_id:
        raise NoCheckpoint(f"the checkpoint {path.name} belongs to another run")
    return checkpoint
