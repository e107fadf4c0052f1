"""The fields that a comparison's measures read, kept in a passing file since they may exceed memory."""

import tempfile
from pathlib import Path
from typing import Self

import numpy as np
import xarray as xr

from rd_plankton.config.output import OutputConfig
from rd_plankton.experiment.experiment import Experiment
from rd_plankton.measure.registry import Chosen, evaluate
from rd_plankton.numerics.problem import Problem
from rd_plankton.numerics.solver import Solver
from rd_plankton.run.schedule import Schedule
from rd_plankton.run.schema import schema_of
from rd_plankton.run.statistics import RunningStatistics
from rd_plankton.setup import resources
from rd_plankton.setup.timestep import longest_step


class Reel:
    """Keeps every so many of the steps that are taken anyway, so that measuring changes no statistic."""

    def __init__(self, experiment: Experiment, problem: Problem, first_day: float) -> None:
        self.problem, self.days, self.first_day = problem, experiment.days, first_day
        self.stride = max(1, round(experiment.plan.every / longest_step(problem)))
        self.config, self.steps = experiment.simulation, 0
        self.times: list[float] = []

    def __enter__(self) -> Self:
        frames = (self.days - self.first_day) / (self.stride * longest_step(self.problem)) + 2
        resources.require_disk(
            Path(tempfile.gettempdir(), "fields"), int(frames * self.problem.start.nbytes / 2)
        )
        self.file = tempfile.TemporaryFile()
        return self

    def __exit__(self, *_: object) -> None:
        self.file.close()

    def __call__(self, day: float, solver: Solver) -> None:
        if day >= self.days or (day >= self.first_day and self.steps % self.stride == 0):
            self.file.write(
                np.where(self.problem.domain.water, solver.fields(), np.nan).astype(np.float32).data
            )
            self.times.append(day)
        self.steps += 1

    def measure(self, chosen: Chosen, tally: RunningStatistics) -> dict[str, float]:
        """Take the measures that read fields. One with a value for each day or year gives its mean."""
        return evaluate(self._result(tally), chosen, (tally.transient, self.days))

    def _result(self, tally: RunningStatistics) -> xr.Dataset:
        """Present the frames and the tally's means as the result of a run."""
        self.file.flush()
        fields = np.memmap(self.file, np.float32, "r", shape=(len(self.times), *self.problem.start.shape))
        schema = schema_of(
            self.config,
            self.problem,
            OutputConfig(self.days, self.days),
            Schedule(self.days, self.days, self.days),
        )
        fixed = {name: (one.dimensions, one.values) for name, one in schema.variables.items()}
        lake = xr.Dataset(
            {name: one for name, one in fixed.items() if one[1] is not None}, attrs=schema.attributes
        )
        lake = lake.assign_coords(time=self.times, series_time=tally.times)
        means = np.array(tally.series)[:, 0]
        for number, name in enumerate(self.problem.kinetics.names):
            lake[name] = ("time", "y", "x"), fields[:, number], schema.variables[name].attributes
            lake[f"{name}_mean"] = "series_time", means[:, number]
        return lake
