"""The kernel of a tank, whose rates are a weighted mean over representative cells of its lake."""

import numpy as np

from rd_plankton.domain.forcing import Quadrature
from rd_plankton.lazy import weak_cache
from rd_plankton.numerics.operators.reaction.source import KernelSource
from rd_plankton.numerics.problem import Problem

# Kernels look up the functions that they call when they are compiled, so they find these.
_MEAN = '''

rates_in_a_cell, own_parameters = rates, local_parameters


@simd.inlined
def local_parameters(_inputs, _part):
    """The parameters of one vector of tanks, and the table of representative cells."""
    return own_parameters(_inputs, _part), _inputs[2][1]


@simd.inlined
def weighted_rates(_state, _now, _own, _table, _row):
    """The rates with the parameters of one representative cell, times its weight."""
    return _table[_row] * rates_in_a_cell(_state, _now, ({parameters},))


@simd.inlined
def rates(_state, _now, _here):
    """The mean of the rates over the lake."""
    _own, _table = _here
    _first = int(_own[{first}])
    _mean = weighted_rates(_state, _now, _own, _table, _first)
    for _row in range(_first + {width}, len(_table), {width}):
        _mean = _mean + weighted_rates(_state, _now, _own, _table, _row)
    return _mean
'''


class AveragedSource(KernelSource):
    """Adds a loop over the cells of a quadrature. Their weights and values follow the tables in `knots`."""

    _interpolation = "cell_at"

    def __init__(self, problem: Problem, quadrature: Quadrature) -> None:
        super().__init__(problem.kinetics, {**problem.parameters, **quadrature.parameters})
        self._columns = {name: values for name, values in self.maps.items() if values.ndim == 1}
        self.maps |= {name: np.full(problem.domain.mesh.shape, one[0]) for name, one in self._columns.items()}
        table = np.column_stack([quadrature.weights, *self._columns.values()]).ravel()
        self.constants["cells.first"] = float(self._knots.shape[1])
        self._knots = np.hstack([self._knots, [table, table]])

    def text(self) -> str:
        """Return the module."""
        names = self.local_names
        given = {name: f"_own[{slot}]" for slot, name in enumerate(names)}
        given |= {name: f"_table[_row + {column}]" for column, name in enumerate(self._columns, start=1)}
        first, width = names.index("cells.first"), len(self._columns) + 1
        for place in (f"{name}.place" for name in self.series):
            given[place] = f"({given[place]}[0], (_row - int(_own[{first}])) // {width})"
        return super().text() + _MEAN.format(parameters=", ".join(given.values()), first=first, width=width)


@weak_cache
def source_of(problem: Problem) -> KernelSource:
    """Return the source of a problem's reaction kernel."""
    if problem.quadrature is None:
        return KernelSource(problem.kinetics, problem.parameters)
    return AveragedSource(problem, problem.quadrature)
