"""Writing a movie from its specification, and the object that is returned."""

import base64
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote

import numpy as np

from rd_plankton.files import format_bytes
from rd_plankton.plot.frame_selection import evenly
from rd_plankton.plot.movie.encoding import write_gif, write_mp4, write_pngs
from rd_plankton.plot.movie.frames import Frames
from rd_plankton.plot.movie.spec import MovieSpec
from rd_plankton.plot.movie.ycbcr import Pixels
from rd_plankton.progress import Progress

_LARGEST_EMBEDDED = 50e6


@dataclass(frozen=True)
class Movie:
    """A movie on disk. It can be used as its path, and it plays in a notebook.

    Attributes
    ----------
    frames, fps
        The number of frames, and how many play in a second.
    """

    files: tuple[Path, ...] = field(repr=False)
    """The one MP4 or GIF, or all the numbered PNGs."""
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


def write_movie(spec: MovieSpec, path: Path, progress: Progress | None) -> Movie:
    """Paint and encode every frame, in the format that the ending of `path` names."""
    ending = path.suffix.lower()
    frames = Frames(spec, ycbcr=ending == ".mp4")

    def counted() -> Iterator[Pixels]:
        for number, frame in enumerate(frames, start=1):
            yield frame
            if progress is not None:
                progress(number, len(frames))

    files = [path]
    if ending == ".mp4":
        write_mp4(counted(), frames.size, spec.fps, path, frames.changing)
    elif ending == ".gif":
        write_gif(counted(), spec.options.size, spec.fps, _colour_sample(frames), path)
    else:
        files = write_pngs(counted(), len(frames), path)
    return Movie(tuple(files), len(frames), spec.fps)


def _colour_sample(frames: Frames) -> Pixels:
    """Make one picture that has the colours of a few frames, and all those of each colour map."""
    stride = max(1, max(frames.spec.options.size) // 800)
    parts = [frames.paint(int(number))[::stride, ::stride] for number in evenly(len(frames), 3)]
    ramp = np.tile(np.linspace(0, 1, parts[0].shape[1]), (len(parts[0]) // 2, 1))
    ramps = [scale.cmap(ramp, bytes=True)[..., :3] for scale in frames.spec.scales.values()]
    return np.concatenate(parts + ramps)
