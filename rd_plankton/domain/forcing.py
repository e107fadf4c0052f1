"""The forms that a parameter takes once it has been laid on a grid."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from rd_plankton.coordinates.mesh import Array, Mesh
from rd_plankton.coordinates.time_series import TimeSeries
from rd_plankton.formulas import Expression, Program, evaluate, names_in
from rd_plankton.formulas.hoisting import hoist


@dataclass(frozen=True, eq=False)
class Varying:
    """A formula of ``t``, whose parts that depend on the place alone have been worked out as maps."""

    expression: Expression
    maps: Mapping[str, Array]

    @classmethod
    def on(cls, mesh: Mesh, formula: Expression) -> "Varying":
        """Lay a formula of x, y and t on a grid."""
        maps: dict[str, Array] = {}

        def work_out(part: Expression) -> Expression:
            if not names_in(part):
                return part
            label = f"map{len(maps)}"
            maps[label] = np.broadcast_to(evaluate(part, {"x": mesh.x, "y": mesh.y[:, None]}), mesh.shape)
            return sympy.Symbol(label)

        return cls(hoist(formula, lambda part: "t" not in names_in(part), work_out), maps)

    @cached_property
    def _program(self) -> Program:
        return Program([self.expression])

    def at(self, day: Any) -> Any:
        """Return the value on a day: an array [y, x] if there are maps, and otherwise a number."""
        return self._program({"t": day, **self.maps})[0]


Value = float | Array | Varying | TimeSeries


def value_at(value: Value, day: float | Array) -> Any:
    """Return a parameter on one day, as a number or an array [y, x]."""
    return value.at(np.asarray(day)) if isinstance(value, Varying | TimeSeries) else value


def maps_in(value: Value) -> list[Array]:
    """Return the arrays through which a parameter depends on the place."""
    if isinstance(value, Varying):
        return list(value.maps.values())
    return [value] if isinstance(value, np.ndarray) else []


@dataclass(frozen=True, eq=False)
class Quadrature:
    """Representative cells of a lake. The weighted mean of their rates is the mean over its volume."""

    weights: Array
    parameters: Mapping[str, Array | Varying]
    """Those that differ between the cells, with a value for each."""
    error: float = 0.0
    """An estimate of the relative error of the mean rates, which is 0 for an exact rule."""
