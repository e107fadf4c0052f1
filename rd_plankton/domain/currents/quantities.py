"""Speeds, directions, streamfunctions and discharges, which are not laid on the grid as a parameter is."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.coordinates.time_series import TimeSeries
from rd_plankton.domain.domain import Domain
from rd_plankton.domain.fields import Quantity, sampled
from rd_plankton.domain.forcing import Value, Varying, maps_in
from rd_plankton.domain.map_series import MapSeries
from rd_plankton.domain.scope import Scope
from rd_plankton.errors import InputError, error_context, warn
from rd_plankton.formulas import words_in
from rd_plankton.io.readers import velocities
from rd_plankton.io.readers.raster_series import RasterSeries
from rd_plankton.io.readers.stated_units import METRES_A_DAY, factor_in


class Measured(Quantity):
    """A speed or a discharge. A table that states one of `units` is converted by its factor."""

    def __init__(self, given: object, units: Mapping[str, float]) -> None:
        super().__init__(given)
        if self.table is not None and (factor := factor_in(self.table.label, units)):
            self.table = replace(self.table, values=factor * self.table.values, label="")


class Velocity(Quantity):
    """u or v, in m/day along x or y. Where a map has land and the grid has water, it is 0.

    The axes of a file may point any way, so each component may need its `partner`.
    """

    def __init__(self, given: object, axis: int) -> None:
        self._axis, self._component = axis, velocities.describe(given, axis)
        super().__init__(self._component.given)
        self.partner: Velocity | None = None
        self._warned = False

    def parameter(self, scope: Scope, seed: int) -> Value:
        if self.table is not None:
            scale = factor_in(self.table.label, METRES_A_DAY) or self._component.scale
            return replace(self.table, values=scale * self.table.values)
        if self.map is None:
            return super().parameter(scope, seed)
        domain = scope.domain
        self._require_cover(domain)
        shares: list[tuple[Velocity, Any]] = [(self, 1.0)]
        if (own := self._direction(domain)) is not None:
            other = self.partner._direction(domain) if self.partner else None
            if self.partner is None or other is None or not np.array_equal(self._days, self.partner._days):
                raise InputError("a map with a place on the Earth must give both u and v, at the same times.")
            shares = [(self, own[self._axis]), (self.partner, other[self._axis])]

        def read(number: int) -> Array:
            parts = (share * one._filled(number, domain) for one, share in shares)
            return np.where(domain.water, sum(parts), 0.0)

        if isinstance(self.map, RasterSeries):
            return Varying.of(MapSeries.cached(self.map.clock, read, self.map))
        return read(0)

    @property
    def _days(self) -> Any:
        return (self.map.clock.days, self.map.clock.values) if isinstance(self.map, RasterSeries) else ()

    def _source(self, number: int) -> Any:
        return self.map.frame(number) if isinstance(self.map, RasterSeries) else self.map

    def _sample(self, number: int, domain: Domain) -> Array:
        return self._component.scale * sampled(self._source(number), domain.mesh, domain.water)

    def _direction(self, domain: Domain) -> Array | None:
        return self.map and velocities.direction(self._source(0), self._component, self._axis, domain.mesh)

    def _require_cover(self, domain: Domain) -> None:
        missing = float(np.isnan(self._sample(0, domain)[domain.water]).mean())
        if missing > 0.5:
            raise InputError(f"it has no velocity in {missing:.0%} of the water. Is it a map of this lake?")

    def _filled(self, number: int, domain: Domain) -> Array:
        """Return a frame with 0 in its gaps, which may be dry land, unless it has nothing but gaps."""
        key = f"currents.{'uv'[self._axis]}"
        with error_context(f"{key}, frame {number + 1}"):
            frame = self._sample(number, domain)
            if (missing := float(np.isnan(frame[domain.water]).mean())) == 1:
                raise InputError("it has no velocity in the water. Fill the frame, or leave it out.")
        if missing > 0.05 and not self._warned:
            self._warned = True
            when = f" in frame {number + 1}" if number else ""
            warn(f"{key} has no value in {missing:.0%} of the water{when}, and is 0 there.")
        return np.nan_to_num(frame)


class Streamfunction(Quantity):
    """A formula of x, y and t is worked out at the cells' corners, and anything else at their centres."""

    def parameter(self, scope: Scope, seed: int) -> Value:
        maps = {"depth", "shore_distance", *(name for name, one in scope.inputs.items() if maps_in(one))}
        if not self.is_formula or words_in(self.given) & maps:
            return super().parameter(scope, seed)
        mesh, wet = scope.mesh, np.pad(scope.domain.water, 1)
        size, cells = (mesh.size[0] + mesh.dx, mesh.size[1] + mesh.dy), (mesh.cells[0] + 1, mesh.cells[1] + 1)
        wet = wet[1:, 1:] | wet[1:, :-1] | wet[:-1, 1:] | wet[:-1, :-1]
        corners = Domain(replace(mesh, size=size, cells=cells), wet)
        return super().parameter(replace(scope, domain=corners), seed)


class Direction(Quantity):
    """Degrees. A measured direction turns the short way round from one row to the next."""

    def __init__(self, given: object) -> None:
        super().__init__(given)
        from_a_file = isinstance(given, Mapping) and "file" in given
        if from_a_file and self.table is not None and (most := self.table.values.max()) > 360:
            raise InputError(
                f"the table holds {most:g}, which is no direction. Give degrees up to 360. If it marks a "
                f"calm or a gap, add missing = {most:g}."
            )

    def parameter(self, scope: Scope, seed: int) -> Value:
        value = super().parameter(scope, seed)
        if isinstance(value, Varying):
            return replace(value, tables={name: _unwrapped(one) for name, one in value.tables.items()})
        return _unwrapped(value) if isinstance(value, TimeSeries) else value


def _unwrapped(table: TimeSeries) -> TimeSeries:
    return replace(table, values=np.unwrap(table.values, period=360))
