"""The ``run`` command."""

import time
from pathlib import Path
from typing import TYPE_CHECKING

import click

from rd_plankton.cli.options import load_run, overwrite_option, run_argument, set_option, threads_option
from rd_plankton.cli.progress import progress_bar
from rd_plankton.errors import InputError
from rd_plankton.files import check_writable, format_bytes

if TYPE_CHECKING:
    from rd_plankton.experiment.experiment import Experiment


@click.command("run")
@run_argument
@set_option
@click.option("-o", "--output", metavar="OUT.nc", help="Where the fields go. By default runs/NAME.nc.")
@click.option(
    "--movie", metavar="OUT.mp4", help="Make a movie here. By default movies/NAME.mp4, if RUN has [movie]."
)
@click.option("--no-movie", is_flag=True, help="Make no movie.")
@threads_option
@overwrite_option
def run_command(
    run: str,
    settings: tuple[str, ...],
    output: str | None,
    movie: str | None,
    no_movie: bool,
    threads: int | None,
    overwrite: bool,
) -> None:
    """Run a simulation. RUN is a run file, or the name of a bundled run."""
    if movie and no_movie:
        raise InputError("--movie and --no-movie are both given. Keep one.")
    began = time.monotonic()
    experiment = load_run(run, settings, threads)
    from rd_plankton.run.loop import run_to_disk  # Only now, since load_run imports faster.

    path = Path(output or Path("runs", f"{experiment.name}.nc"))
    if path.suffix.lower() not in (".nc", ".nc3", ".cdf", ".netcdf"):
        raise InputError(f"--output: {path} would be a NetCDF file. End its name in .nc.")
    movie_path = None if no_movie else _check_movie_path(experiment, movie, path, overwrite)
    _announce(experiment)
    with progress_bar("Running", "day") as progress:
        path = run_to_disk(
            experiment.simulation,
            experiment.checked(),
            experiment.plan,
            path,
            overwrite=overwrite,
            progress=progress,
            movie=experiment.movie,
        )
    click.echo(f"Ran {experiment.days:g} days in {time.monotonic() - began:.1f} s.")
    click.echo(f"Fields: {path} ({format_bytes(path.stat().st_size)})")
    if movie_path:
        from rd_plankton.plot.movie.api import movie as make_movie

        with progress_bar("Movie", "frame") as progress:
            made = make_movie(path, movie_path, overwrite=overwrite, progress=progress)
        click.echo(f"Movie:  {made.path} ({made.frames} frames, {made.seconds:.1f} s)")


def _check_movie_path(
    experiment: "Experiment", given: str | None, output: Path, overwrite: bool
) -> Path | None:
    """Find out now, not after the run, whether the movie can be written."""
    if given is None and experiment.movie is None:
        return None
    from rd_plankton.plot.movie.encoding import check_movie_path

    if not experiment.plan.saved(experiment.simulation.model.kinetics.names):
        raise InputError("output.species: no field is saved, so there can be no movie. Add --no-movie.")
    if not overwrite and output.exists():
        check_writable(output, overwrite=False)
    path = Path(given or Path("movies", f"{output.stem}.mp4"))
    check_movie_path(path, overwrite=overwrite)
    return path


def _announce(experiment: "Experiment") -> None:
    from rd_plankton.run.loop import schedule_of

    problem = experiment.checked()
    mesh, step = problem.domain.mesh, schedule_of(problem, experiment.plan).step
    click.echo(
        f"{experiment.simulation.title or experiment.name}: {mesh.size[0]:g} × {mesh.size[1]:g} m in "
        f"{mesh.cells[0]} × {mesh.cells[1]} cells, {problem.backend}, {problem.scheme}, "
        + (f"dt = {float(step):.6g} {'day' if step == 1 else 'days'}" if step else "error-controlled steps"),
        err=True,
    )
