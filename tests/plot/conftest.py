"""Results made by hand, whose every value is known, and a way to read movies back."""

import subprocess

import numpy as np
import pytest
import xarray as xr
from imageio_ffmpeg import get_ffmpeg_exe, read_frames

from rd_plankton.io.schema import FORMAT

SPECIES = [
    ("Q", "colonial algae", "g/m³", "algae"),
    ("Z", "grazers", "g/m³", "grazer"),
    *((f"N{number}", "dissolved organic phosphorus", "mol P/L", "nutrient") for number in range(10)),
]


def _lake(values=None, *, cells=(24, 16), size=(300, 200), days=(0, 2, 4), species=1, island=False, **attrs):
    """`values` takes x and y in metres and the day, and gives the density of every species."""
    x, y = (
        (np.arange(count) - (count - 1) / 2) * side / count for count, side in zip(cells, size, strict=True)
    )
    day, north, east = np.meshgrid(np.asarray(days, dtype=float), y, x, indexing="ij")
    waves = 2 + np.sin(9 * (east + north) / max(size) + day)
    field = np.zeros_like(day) + (waves if values is None else values(east, north, day))
    if island:
        field[np.hypot(east - size[0] / 4, north - size[1] / 4) < min(size) / 6] = np.nan
    variables = {}
    for name, meaning, units, role in SPECIES[:species]:
        scaled = field * (1e-7 if role == "nutrient" else 1)
        variables[name] = (
            ("time", "y", "x"),
            scaled,
            {"long_name": meaning, "units_label": units, "role": role},
        )
        for measure in (np.nanmean, np.nanmin, np.nanmax):
            variables[f"{name}_{measure.__name__[3:]}"] = ("time", measure(scaled, axis=(1, 2)))
    described = {
        "title": "A lake",
        "species": " ".join(name for name, *_ in SPECIES[:species]),
        "algae": "Q",
        "grazer": "Z",
        "grid_size": list(size),
        "rd_plankton_format": FORMAT,
    }
    return xr.Dataset(variables, {"time": day[:, 0, 0], "y": y, "x": x}, described | attrs)


def _decoded(path):
    """Give the frames as [frame, row, column, RGB], read as a player reads them: by the file's own tags."""
    reader = read_frames(str(path))
    width, height = next(reader)["size"]
    reader.close()
    command = [get_ffmpeg_exe(), "-v", "error", "-i", str(path), "-fps_mode", "passthrough"]
    raw = subprocess.run(
        [*command, "-f", "rawvideo", "-pix_fmt", "rgb24", "-"], capture_output=True, check=True
    )
    return np.frombuffer(raw.stdout, np.uint8).reshape(-1, height, width, 3).astype(int)


@pytest.fixture
def drawn_lake():
    return _lake


@pytest.fixture
def decoded():
    return _decoded
