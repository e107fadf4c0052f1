"""Running a lake and its twin. This is all that a member of a sweep does."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

from rd_plankton.aliases import Average
from rd_plankton.coordinates.mesh import Array
from rd_plankton.errors import RunError
from rd_plankton.experiment.experiment import Experiment
from rd_plankton.measure.registry import Chosen, first_day_read, reads_fields
from rd_plankton.numerics.problem import Problem
from rd_plankton.run import loop
from rd_plankton.run.checks import advise
from rd_plankton.run.statistics import RunningStatistics
from rd_plankton.setup import well_mixed
from rd_plankton.setup.timestep import longest_step

Progress = Callable[[float, float], None] | None

LONGEST_TANK_STEP = 1.0
"""The tank is looked at as often as the lake, and at least this often, in days."""


@dataclass(frozen=True)
class Findings:
    """The numbers of one comparison."""

    statistics: dict[str, Array]
    """Each is indexed [species, system], and the systems are the tank, the lake's mean and single cells."""
    measures: dict[str, float]
    note: str


def run_pair(
    experiment: Experiment,
    problem: Problem,
    transient: float,
    chosen: Chosen,
    progress: Progress = None,
    average: Average = "rates",
) -> tuple[Findings, RunningStatistics, RunningStatistics]:
    """Return what was found, and the tallies of the tank and of the lake."""
    days, twin = experiment.days, well_mixed.tank(experiment.simulation, experiment.days, average)
    if not twin.thresholds:
        twin = replace(twin, dt=min(longest_step(problem), LONGEST_TANK_STEP))
    advise(problem, longest_step(problem), days)
    tank, lake = RunningStatistics(twin, days, transient), RunningStatistics(problem, days, transient)
    try:
        for day, solver in loop.steps(twin, days):
            tank(day, solver)
    except RunError as error:
        raise RunError(f"In the well-mixed twin: {error}") from None

    passes = 3 if "lyapunov" in chosen else 1
    with ExitStack() as stack:
        reel = None
        if reads_fields(chosen):
            from rd_plankton.studies.compare.reel import Reel  # Workers start sooner without the measures.

            reel = stack.enter_context(Reel(experiment, problem, first_day_read(chosen, transient)))
        for day, solver in loop.steps(problem, days):
            lake(day, solver)
            if reel:
                reel(day, solver)
            if progress:
                progress(day / passes, days)
        measures = reel.measure(chosen, lake) if reel else {}
    if "lyapunov" in chosen:
        from rd_plankton.measure.lyapunov_exponent import exponent

        onward = (lambda day, _: progress((days + 2 * day) / 3, days)) if progress else None
        measures["lyapunov"] = exponent(problem, days, transient, onward)

    rows = (tank.of_the_mean(), lake.of_the_mean(), lake.of_the_cells())
    statistics = {name: np.stack([row[name] for row in rows], axis=1) for name in rows[0]}
    note = " ".join(filter(None, (twin.note, _unsettled(tank, twin))))
    return Findings(statistics, measures, note), tank, lake


def _unsettled(tank: RunningStatistics, twin: Problem) -> str:
    """Say so if the tank's swing is still growing or fading, as it does for long near a Hopf point."""
    algae = twin.kinetics.names.index(twin.kinetics.algae)
    values = np.array(tank.series)[np.array(tank.times) > tank.transient, 0, algae]
    if values.size < 2:
        return ""
    early, late = (np.ptp(half) for half in np.array_split(values, 2))
    if max(early, late) <= max(1.1 * min(early, late), 0.01 * np.abs(values).mean()):
        return ""
    return (
        f"The tank may not have settled: the range of {twin.kinetics.algae} goes from {early:.3g} to "
        f"{late:.3g} between the two halves of the days that count. Run for longer."
    )
