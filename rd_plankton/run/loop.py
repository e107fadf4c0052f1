"""The run loop, and the checks that come before it."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rd_plankton.config.output import OutputConfig
from rd_plankton.config.simulation import SimulationConfig
from rd_plankton.errors import InputError, RunError
from rd_plankton.files import PathLike, check_writable
from rd_plankton.io.locking import write_lock
from rd_plankton.io.memory import MemorySink
from rd_plankton.io.writing import FileSink, create
from rd_plankton.numerics.problem import Problem
from rd_plankton.numerics.solver import Solver
from rd_plankton.run import checks
from rd_plankton.run.checkpointer import Checkpointer
from rd_plankton.run.output_writer import OutputWriter
from rd_plankton.run.schedule import Schedule, Step
from rd_plankton.run.schema import schema_of
from rd_plankton.setup import resources
from rd_plankton.setup.ranges import require_in_range
from rd_plankton.setup.timestep import longest_step
from rd_plankton.setup.well_mixed import Tank

if TYPE_CHECKING:
    import xarray as xr

Progress = Callable[[float, float], None]


def time_steps(solver: Solver, schedule: Schedule, first: int = 0) -> Iterator[Step]:
    """Yield the moment after `first` steps, and then take each step and yield the moment at its end."""
    moments = schedule.moments(first)
    now = next(moments)
    yield now
    for moment in moments:
        solver.advance(now.day, moment.step)
        yield moment
        now = moment


def steps(problem: Problem, days: float) -> Iterator[tuple[float, Solver]]:
    """Yield the day and the solver at the start and after every step, and save nothing."""
    require_in_range(problem.kinetics, problem.parameters, problem.domain, days)
    with Solver(problem) as solver:
        for moment in time_steps(solver, Schedule(days, longest_step(problem), longest_step(problem))):
            yield moment.day, solver


def require_grid(config: SimulationConfig, problem: Problem) -> None:
    """Only a tank can be run without a grid."""
    if config.grid is None and not isinstance(problem, Tank):
        raise InputError("grid is missing. Give its size in metres and its cells.")


def schedule_of(problem: Problem, plan: OutputConfig) -> Schedule:
    """Return the steps of a run, once it is sure that the problem holds for all of them."""
    plan.saved(problem.kinetics.names)
    require_in_range(problem.kinetics, problem.parameters, problem.domain, plan.days)
    schedule = Schedule(plan.days, longest_step(problem), plan.every, plan.series_every, plan.start)
    if max(schedule.frames, schedule.points) > 100_000_000:
        raise InputError(
            f"output.every: the run would be saved {schedule.points:,} times. Save it less often."
        )
    return schedule


def run(
    config: SimulationConfig,
    problem: Problem,
    plan: OutputConfig,
    *,
    watch: Callable[[float, Solver], None] | None = None,
    progress: Progress | None = None,
    movie: Mapping[str, Any] | None = None,
) -> "xr.Dataset":
    """Run into memory. `watch` sees the start and every step."""
    require_grid(config, problem)
    schedule = schedule_of(problem, plan)
    schema = schema_of(config, problem, plan, schedule, movie)
    resources.require_memory_for_result(schema.size, resources.working_memory(config, problem.domain.mesh))
    checks.advise(problem, schedule.step, schedule.days)
    sink = MemorySink(schema)
    with Solver(problem) as solver:
        record = OutputWriter(problem, plan, solver, sink)
        try:
            for moment in time_steps(solver, schedule):
                record(moment)
                if watch:
                    watch(moment.day, solver)
                if progress:
                    progress(moment.day, plan.days)
        except RunError as error:
            error.result = sink.dataset()
            raise
    return sink.dataset()


def run_to_disk(
    config: SimulationConfig,
    problem: Problem,
    plan: OutputConfig,
    output: PathLike,
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
    movie: Mapping[str, Any] | None = None,
) -> Path:
    """Stream a run to a file. An older one is replaced only when nothing stands in the new one's way."""
    require_grid(config, problem)
    schedule = schedule_of(problem, plan)
    schema = schema_of(config, problem, plan, schedule, movie)
    with write_lock(check_writable(output, overwrite=True)) as path:
        check_writable(output, overwrite=overwrite)
        resources.require_disk(
            path, schema.size + 2 * problem.start.nbytes - (path.stat().st_size if path.exists() else 0)
        )
        checks.advise(problem, schedule.step, schedule.days)
        with Solver(problem) as solver:
            create(path, schema)
            del schema
            keep_running(path, problem, plan, solver, schedule, 0, progress)
    return path


def keep_running(
    path: Path,
    problem: Problem,
    plan: OutputConfig,
    solver: Solver,
    schedule: Schedule,
    first: int,
    progress: Progress | None,
) -> None:
    """Go on from step `first` to the end, with frames and checkpoints."""
    with FileSink(path) as sink, Checkpointer(sink, solver, schedule, plan.checkpoint_seconds) as keep:
        record = OutputWriter(problem, plan, solver, sink)
        for moment in time_steps(solver, schedule, first):
            record(moment)
            keep(moment)
            if progress:
                progress(moment.day, plan.days)
