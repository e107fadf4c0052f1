import pytest

from rd_plankton.coordinates.mesh import Mesh
from rd_plankton.io.readers import read


@pytest.fixture
def typed(tmp_path):
    """Save a text as a file, and read it."""

    def save_and_read(text, kind="value", name="map.csv", encoding="utf-8", **keys):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read({"file": tmp_path / name, **keys}, kind)

    return save_and_read


@pytest.fixture
def frame_of():
    """Make the frame that a map asks for."""

    def mesh(source, cells=None):
        cells = cells or source.shape[::-1]
        own = source.footprint()
        return Mesh(own.size, cells, own.origin, own.crs) if own else Mesh(cells, cells)

    return mesh


@pytest.fixture
def picture(frame_of):
    """Return a map on its own cells, with north at the top."""
    return lambda source: source.sample(frame_of(source))[::-1]
