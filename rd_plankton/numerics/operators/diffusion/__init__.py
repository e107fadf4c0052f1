"""The two back ends, which carry each species between cells."""

from abc import ABC, abstractmethod

from rd_plankton.coordinates.mesh import Array
from rd_plankton.numerics.backend.layout import Layout


class Diffusion(ABC):
    """The linear operator L, for which u' = L u. States are arrays [species, block, lane]."""

    layout: Layout

    @abstractmethod
    def advance(self, state: Array, span: float) -> None:
        """Diffuse for `span` days, to second order or better if the grid is plain."""

    @abstractmethod
    def rate(self, state: Array) -> Array:
        """Return L u."""

    @abstractmethod
    def implicit(self, state: Array, span: float) -> None:
        """Replace u by the v for which v − span L v = u, to within span² Lx Ly v."""

    @abstractmethod
    def settle(self, state: Array) -> None:
        """Finish any work that was put off in order to join it with the next step's."""
