"""What a solver is given."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from rd_plankton.coordinates.mesh import Array
from rd_plankton.domain.domain import Domain
from rd_plankton.domain.forcing import Value
from rd_plankton.models.kinetics import Kinetics

SCHEMES = {
    "finite-difference": ("strang", "imex-euler", "ars222"),
    "spectral": ("strang", "imex-euler", "ars222", "etdrk4"),
}
"""The time-stepping schemes of each back end."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """A lake, its equations and its start, all as numbers."""

    kinetics: Kinetics
    domain: Domain
    parameters: Mapping[str, Value]
    diffusivity: Mapping[str, float | Array]
    start: Array
    """Densities [species, y, x], which are 0 on land."""
    thresholds: Mapping[str, float] = field(default_factory=dict)
    """The density below which a species is extinct in a cell."""
    backend: str = "finite-difference"
    scheme: str = "strang"
    order: int = 2
    threads: int | None = None
    dt: float | None = None
    """The length of fixed steps, in days. Without it the steps are error-controlled."""
    tolerance: float | None = None
    """The relative error that error-controlled steps aim for. None stands for the default."""
    reaction_tolerance: float = 1e-4
    """The error allowed in one sub-step of the reaction, relative to each density."""
