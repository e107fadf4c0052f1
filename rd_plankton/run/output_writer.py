"""Taking from the solver what is due to be saved."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rd_plankton.config.output import OutputConfig
from rd_plankton.coordinates.mesh import Array
from rd_plankton.errors import warn
from rd_plankton.io.schema import Row, Sink
from rd_plankton.numerics.problem import Problem
from rd_plankton.numerics.solver import Solver
from rd_plankton.run.schedule import Step
from rd_plankton.setup.well_mixed import Tank

_SINGLE = np.finfo(np.float32)


class OutputWriter:
    """Watches a run, and writes its frames and series to memory or to disk."""

    def __init__(self, problem: Problem, plan: OutputConfig, solver: Solver, sink: Sink) -> None:
        self._problem, self._plan, self._solver, self._sink = problem, plan, solver, sink
        self._names = problem.kinetics.names
        self._saved = {self._names.index(name): name for name in plan.saved(self._names)}
        self._land = None if problem.domain.water.all() else ~problem.domain.water
        self._watch_range = plan.precision == "float32"

    def __call__(self, moment: Step) -> None:
        if moment.point is not None and self._plan.separate_series:
            with self._sink.row("series_time", moment.point) as row:
                self._series(row, moment.day)
        if moment.frame is not None:
            with self._sink.row("time", moment.frame) as row:
                row["time"][...] = moment.day
                if isinstance(self._problem, Tank):
                    for name, density in zip(self._names, self._solver.state[:, 0, 0], strict=True):
                        row[name][...] = density
                    return
                if not self._plan.separate_series:
                    self._series(row, moment.day)
                self._fields(row)

    def _series(self, row: Row, day: float) -> None:
        for name, *figures in zip(self._names, *self._solver.summary(), self._solver.corrected, strict=True):
            for ending, figure in zip(("mean", "min", "max", "corrected"), figures, strict=True):
                if f"{name}_{ending}" in row:
                    row[f"{name}_{ending}"][...] = figure
            size = max(abs(figures[1]), abs(figures[2]))
            if (
                self._watch_range
                and name in self._saved.values()
                and (0 < size < _SINGLE.tiny or size > _SINGLE.max)
            ):
                self._watch_range = False
                warn(
                    f"on day {day:g}, {name} is at most {size:.1e}, which the saved float32 fields cannot "
                    "hold. "
                    f'{name}_mean, _min and _max are right. For the fields, set output.precision = "float64".'
                )

    def _fields(self, row: Row) -> None:
        if self._plan.coarsen == 1:
            self._solver.copy_into({number: row[name] for number, name in self._saved.items()})
            if self._land is not None:
                for name in self._saved.values():
                    np.copyto(row[name], np.nan, where=self._land)
            return
        volume = self._problem.domain.volume
        field, weights = np.empty(volume.shape), self._block_sums(volume)
        for number, name in self._saved.items():
            self._solver.copy_into({number: field})
            field *= volume
            with np.errstate(
                invalid="ignore", over="ignore"
            ):  # A square with no water is 0/0, which marks land.
                row[name][...] = self._block_sums(field) / weights

    def _block_sums(self, field: Array) -> NDArray[Any]:
        for axis in (0, 1):
            field = np.add.reduceat(field, np.arange(0, field.shape[axis], self._plan.coarsen), axis=axis)
        return field
