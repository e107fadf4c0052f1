"""Going on with a run from its output."""

from pathlib import Path

import numpy as np
import xarray as xr

from rd_plankton.errors import InputError, error_context, warn
from rd_plankton.experiment.experiment import Experiment
from rd_plankton.experiment.stored import experiment_in
from rd_plankton.files import PathLike
from rd_plankton.io.checkpoint import Checkpoint, NoCheckpoint, checkpoint_path, read_checkpoint
from rd_plankton.io.header import Header
from rd_plankton.io.locking import write_lock
from rd_plankton.io.reading import open_result, read_header
from rd_plankton.io.schema import Schema
from rd_plankton.io.writing import FileSink, create
from rd_plankton.numerics.solver import Solver
from rd_plankton.run import loop
from rd_plankton.run.schedule import Schedule
from rd_plankton.run.schema import schema_of
from rd_plankton.setup import resources


def resume(
    output: PathLike,
    days: float | None = None,
    *,
    from_last_frame: bool = False,
    threads: int | None = None,
    progress: loop.Progress | None = None,
) -> xr.Dataset:
    """Continue or extend a run. The result equals an uninterrupted run, bit for bit.

    Parameters
    ----------
    output
        The run's NetCDF file, with its checkpoint beside it. Nothing else is needed.
    days
        A later day to run to. By default, the one that was planned.
    from_last_frame
        Allow an inexact restart from the last saved frame if the checkpoint cannot be used.
    threads
        By default, one a core.
    progress
        Called after each step with the day and the last day.
    """
    path = Path(output).expanduser()
    open_result(path).close()
    with write_lock(path) as path:
        with open_result(path) as result, error_context(path):
            if read_header(path) is None or "run_id" not in result.attrs:
                raise InputError(
                    "only the file that a run wrote can be resumed, not an exported copy or a study."
                )
            old = experiment_in(result)
            new = old.changed(
                ({} if days is None else {"days": days}) | ({"solver.threads": threads} if threads else {})
            )
            if new.days < old.days:
                raise InputError(
                    f"days: the run is planned to day {old.days:g}. Give that day or a later one."
                )
            if new.days == old.days and result.sizes["time"] and result["time"][-1] == old.days:
                return open_result(path)
            schedule = loop.schedule_of(new.checked(), new.plan)
            checkpoint = _starting_point(path, result, new, schedule, from_last_frame)
        _go_on(path, new, schedule, checkpoint, progress)
    return open_result(path)


def _starting_point(
    path: Path, result: xr.Dataset, experiment: Experiment, schedule: Schedule, inexact: bool
) -> Checkpoint:
    try:
        checkpoint = read_checkpoint(path, result.attrs["run_id"])
        if schedule.saved_before(checkpoint.steps)[0] > result.sizes["time"]:
            raise NoCheckpoint("frames from before its checkpoint are missing")
    except NoCheckpoint as reason:
        return _last_frame(result, experiment, schedule, str(reason), inexact)
    if checkpoint.steps > schedule.regular:
        raise InputError(
            f"days: {experiment.days:g} is less than a step ({schedule.step:g} days) further. Give a later "
            "day."
        )
    return checkpoint


def _last_frame(
    result: xr.Dataset, experiment: Experiment, schedule: Schedule, reason: str, allowed: bool
) -> Checkpoint:
    problem, run_id = experiment.checked(), result.attrs["run_id"]
    names, days = problem.kinetics.names, result["time"].values
    # An earlier end of the run may lie between two regular frames.
    frames = [
        frame
        for frame in range(len(days))[-2:]
        if np.isclose(days[frame], schedule.count_at_frame(frame) * schedule.step, rtol=1e-12, atol=0)
    ]
    if not frames or schedule.count_at_frame(frames[-1]) == 0:
        return Checkpoint(run_id, 0, {"fields": problem.start, "corrected": np.zeros(len(names))})
    if experiment.plan.coarsen > 1 or experiment.plan.saved(names) != names:
        raise InputError(
            f"{reason}, and its frames lack species or are coarsened, so it cannot go on. Bring the "
            "checkpoint back, or repeat the run from the run file that `rd-plankton info --run-file` prints."
        )
    day = float(days[frames[-1]])
    if not allowed:
        raise InputError(
            f"{reason}, so it cannot go on exactly. Bring the checkpoint back, or restart from the frame of "
            f"day {day:g} with --from-last-frame (from_last_frame=True in Python). That will drift away from "
            "an uninterrupted run."
        )
    warn(
        f"{reason}. Restarting from the frame of day {day:g}; later frames will differ from an uninterrupted "
        "run's."
    )
    frame = result.isel(time=frames[-1])
    if "series_time" in frame.dims:
        frame = frame.sel(series_time=day, method="nearest")
    fields = np.array(
        [np.where(problem.domain.water, frame[name].values, 0.0) for name in names], dtype=np.float64
    )
    corrected = np.array([float(frame.get(f"{name}_corrected", 0.0)) for name in names])
    return Checkpoint(run_id, schedule.count_at_frame(frames[-1]), {"fields": fields, "corrected": corrected})


def _go_on(
    path: Path,
    experiment: Experiment,
    schedule: Schedule,
    checkpoint: Checkpoint,
    progress: loop.Progress | None,
) -> None:
    problem, plan, header = experiment.checked(), experiment.plan, Header(path)
    frames, points = schedule.saved_before(checkpoint.steps)
    # Series with times of their own have a fixed length, so a longer run needs the file written anew.
    outgrown = plan.separate_series and plan.days != header.attributes["days_planned"]
    final_size = header.first_frame + schedule.frames * header.frame_size
    checkpoints = problem.start.nbytes * (1 if checkpoint_path(path).exists() else 2)
    resources.require_disk(
        path, max(final_size - header.length, header.length if outgrown else 0) + checkpoints
    )
    if outgrown:
        schema = schema_of(experiment.simulation, problem, plan, schedule)
        create(path, Schema(schema.variables, header.attributes, schema.frames), carry_over=True)
    with FileSink(path) as sink:
        sink.set("days_planned", schedule.days)
        sink.set("failed_on_day", -1.0)
        if (
            "hints" not in checkpoint.snapshot
            and checkpoint.steps
            and header.attributes["inexact_from_day"] < 0
        ):
            sink.set("inexact_from_day", checkpoint.steps * schedule.step)
        sink.rewind(frames, points)
    with Solver(problem) as solver:
        solver.restore(checkpoint.snapshot)
        loop.keep_running(path, problem, plan, solver, schedule, checkpoint.steps, progress)
