"""Setting up a run into memory or to disk: its checks, its solver and its observers."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rd_plankton.config.output import OutputConfig
from rd_plankton.config.simulation import SimulationConfig
from rd_plankton.errors import InputError, Interrupted, RunError
from rd_plankton.files import PathLike, check_writable
from rd_plankton.io.locking import write_lock
from rd_plankton.io.memory import MemorySink
from rd_plankton.io.writing import FileSink, create
from rd_plankton.numerics.problem import Problem
from rd_plankton.numerics.solver import Solver
from rd_plankton.progress import Progress
from rd_plankton.run import checks
from rd_plankton.run.checkpointer import Checkpointer
from rd_plankton.run.integration import Callback, Observer, integrate, users_observers
from rd_plankton.run.output_writer import OutputWriter
from rd_plankton.run.schedule import Schedule
from rd_plankton.run.schema import schema_of
from rd_plankton.setup import resources
from rd_plankton.setup.problem import require_valid_for
from rd_plankton.setup.well_mixed import Tank

if TYPE_CHECKING:
    import xarray as xr


def require_grid(config: SimulationConfig, problem: Problem) -> None:
    """Only a tank can be run without a grid."""
    if config.grid is None and not isinstance(problem, Tank):
        raise InputError("grid is missing. Give its size in metres and its cells.")


def schedule_of(problem: Problem, plan: OutputConfig) -> Schedule:
    """Return the saved days of a run, once it is sure that the problem holds for all of them."""
    plan.saved(list(problem.outputs))
    require_valid_for(problem, plan.days)
    schedule = Schedule(plan.days, problem.dt, plan.every, plan.series_every, plan.start)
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
    progress: Progress | None = None,
    callbacks: Sequence[Callback] = (),
    movie: Mapping[str, Any] | None = None,
) -> "xr.Dataset":
    """Run into memory."""
    require_grid(config, problem)
    schedule = schedule_of(problem, plan)
    schema = schema_of(config, problem, plan, schedule, movie)
    resources.require_memory_for_result(schema.size, resources.working_memory(config, problem.domain.mesh))
    observers = users_observers(progress, callbacks, 0.0, schedule.days)
    checks.advise(problem)
    sink = MemorySink(schema)
    with Solver(problem, schedule.step) as solver:
        try:
            integrate(solver, schedule.days, [OutputWriter(problem, plan, schedule, sink), *observers])
        except RunError as error:
            error.result = sink.dataset()
            raise
        except KeyboardInterrupt:
            stop = Interrupted(
                f"Stopped on day {solver.day:g} of {schedule.days:g}. The frames so far are this exception's "
                "`result`: in a notebook, lake = sys.last_value.result."
            )
            stop.result = sink.dataset()
            raise stop from None
    return sink.dataset()


def run_to_disk(
    config: SimulationConfig,
    problem: Problem,
    plan: OutputConfig,
    output: PathLike,
    *,
    overwrite: bool = False,
    progress: Progress | None = None,
    callbacks: Sequence[Callback] = (),
    movie: Mapping[str, Any] | None = None,
) -> Path:
    """Stream a run to a file. An older one is replaced only when nothing stands in the new one's way."""
    require_grid(config, problem)
    observers = users_observers(progress, callbacks, 0.0, schedule_of(problem, plan).days)
    with write_lock(check_writable(output, overwrite=True)) as path:
        check_writable(output, overwrite=overwrite)
        checks.advise(problem)
        start(config, problem, plan, path, observers, movie)
    return path


def start(
    config: SimulationConfig,
    problem: Problem,
    plan: OutputConfig,
    path: Path,
    observers: Sequence[Observer],
    movie: Mapping[str, Any] | None = None,
    how_to_resume: str = "",
) -> None:
    """Create an output, whose lock the caller holds, and run from day 0."""
    schedule = schedule_of(problem, plan)
    schema = schema_of(config, problem, plan, schedule, movie)
    resources.require_disk(
        path, schema.size + 2 * problem.start.nbytes - (path.stat().st_size if path.exists() else 0)
    )
    with Solver(problem, schedule.step) as solver:
        create(path, schema)
        del schema
        keep_running(path, plan, schedule, solver, observers, how_to_resume)


def keep_running(
    path: Path,
    plan: OutputConfig,
    schedule: Schedule,
    solver: Solver,
    observers: Sequence[Observer],
    how_to_resume: str = "",
) -> None:
    """Go on from the solver's day to the end, with frames and checkpoints."""
    with (
        FileSink(path) as sink,
        Checkpointer(sink, plan.checkpoint_seconds, observers, how_to_resume) as checkpointer,
    ):
        writer = OutputWriter(solver.problem, plan, schedule, sink, solver.day)
        integrate(solver, schedule.days, [writer, checkpointer, *observers])
