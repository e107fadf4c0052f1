"""Derived fields, such as chlorophyll: formulas of the species, worked out when they are wanted."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.domain.domain import Domain
from rd_plankton.domain.forcing import Value, Varying, in_cells, maps_in
from rd_plankton.models.kinetics import Species


@dataclass(frozen=True, eq=False)
class Derived:
    """One derived field, which is described as a species is."""

    facts: Species
    formula: Value
    """If it uses species, it is a `Varying` in which each is called ``species:NAME``."""
    weights: Array | None = None
    """In a tank, the share of the volume in each cell of the lake, over which the formula is averaged."""

    def at(self, day: float, densities: Mapping[str, Array]) -> Array:
        """Return it as an array that broadcasts to [y, x], given the densities by species."""
        values: Any = self.formula
        if isinstance(values, Varying):
            values = values.at(day, {f"species:{name}": one for name, one in densities.items()})
        return np.asarray(values if self.weights is None else np.sum(values * self.weights))

    def stirred(self, lake: Domain) -> Self:
        """Return the lake's mean of it where the densities are the same everywhere."""
        if not maps_in(self.formula):
            return self
        formula = in_cells(self.formula, np.flatnonzero(lake.water))
        return replace(self, formula=formula, weights=lake.volume[lake.water])
