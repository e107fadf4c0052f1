"""What the readers return."""

from typing import Protocol, TypeAlias

from rd_plankton.coordinates.mesh import Array, Footprint, Mask, Mesh
from rd_plankton.coordinates.time_series import TimeSeries
from rd_plankton.io.readers.raster_series import RasterSeries


class MapSource(Protocol):
    """A map that has been read, and can be resampled to any grid."""

    @property
    def shape(self) -> tuple[int, int] | None:
        """Its rows and columns, if it has any."""

    def footprint(self) -> Footprint | None:
        """Return the rectangle that it covers, in metres, if it has coordinates."""

    def sample(self, mesh: Mesh, water: Mask | None = None) -> Array:
        """Return it on `mesh`: 1 and 0 for a mask, metres and 0 for depth, else values with NaN for gaps."""


Source: TypeAlias = MapSource | RasterSeries | TimeSeries
