"""A movie that has been written."""

import base64
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

from rd_plankton.files import format_bytes

_LARGEST_EMBEDDED = 50e6


@dataclass(frozen=True)
class Movie:
    """A movie on disk. It can be used as its path, and it plays in a notebook.

    Attributes
    ----------
    files
        The one MP4 or GIF, or all the numbered PNGs.
    frames, fps
        The number of frames, and how many play in a second.

    Examples
    --------
    >>> lake = rdp.load("serizawa-spiral", {"days": 4, "grid.size": 20, "grid.cells": 20}).run()
    >>> made = rdp.movie(lake, "lake.gif", size=(320, 180), fps=2)
    >>> made.path.name, made.frames, made.seconds
    ('lake.gif', 3, 1.5)
    """

    files: tuple[Path, ...] = field(repr=False)
    frames: int
    fps: float

    @property
    def path(self) -> Path:
        """The file, or the first of the numbered PNGs."""
        return self.files[0]

    @property
    def seconds(self) -> float:
        """How long it plays."""
        return self.frames / self.fps

    def __fspath__(self) -> str:
        return str(self.path)

    def __str__(self) -> str:
        names = f"{self.path} to {self.files[-1].name}" if len(self.files) > 1 else self.path
        size = format_bytes(sum(file.stat().st_size for file in self.files))
        return (
            f"{names} ({self.frames:,} frame{'s' if self.frames > 1 else ''}, {self.seconds:.1f} s, {size})"
        )

    def __repr__(self) -> str:
        return f"Movie({str(self.path)!r}, frames={self.frames}, fps={self.fps:g})"

    def _repr_html_(self) -> str:
        ending = self.path.suffix.lower()[1:]
        kind = "video/mp4" if ending == "mp4" else f"image/{ending}"
        if self.path.stat().st_size > _LARGEST_EMBEDDED:
            source = quote(self.path.as_posix())
        else:
            source = f"data:{kind};base64,{base64.b64encode(self.path.read_bytes()).decode()}"
        if ending == "mp4":
            return f'<video src="{source}" controls autoplay loop muted style="max-width: 100%"></video>'
        return f'<img src="{source}" style="max-width: 100%">'
