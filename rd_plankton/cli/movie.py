"""The commands that make movies and stills from a finished run."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from rd_plankton.cli.options import overwrite_option
from rd_plankton.cli.progress import progress_bar
from rd_plankton.errors import InputError

Command = TypeVar("Command", bound=Callable[..., Any])

_KINDS = {"snapshots": "snapshots", "series": "series", "phase": "phase_plane", "section": "section"}


def _shared_options(command: Command) -> Command:
    options = [
        click.option("--fields", multiple=True, metavar="A,B", help='The species to show, or "all".'),
        click.option("--tank/--no-tank", default=None, help="Set the lake against its well-mixed twin."),
        click.option("--title", help="Shown as typed. By default the run's title."),
        click.option("--theme", metavar="light|dark", help="The colour of the background."),
        click.option("--cmap", multiple=True, metavar="[A=]NAME", help="A map of cmocean or matplotlib."),
        click.option("--limits", multiple=True, metavar="[A=]LOW:HIGH", help="The ends of the colour scale."),
        click.option("--log/--no-log", default=None, help="Use a logarithmic scale."),
        click.option("--log-of", metavar="A,B", help="Use a logarithmic scale for these species only."),
        overwrite_option,
    ]
    for option in reversed(options):
        command = option(command)
    return command


@click.command("movie")
@click.argument("results", nargs=-1, required=True, metavar="RESULT.nc...")
@click.option("-o", "--output", metavar="FILE", help="An .mp4, a .gif, or a .png for numbered frames.")
@click.option("--size", metavar="SIZE", help="720p, 1080p (the default), 4K, square, or WIDTHxHEIGHT.")
@click.option("--days", metavar="FIRST:LAST", help="The days to show.")
@click.option("--fps", type=float, help="Frames a second.")
@click.option("--seconds", type=float, help="The length of the movie.")
@click.option("--label", "labels", multiple=True, help="A caption for a run. Give one for each.")
@click.option("--cores/--no-cores", default=None, help="Mark the spiral cores.")
@click.option("--bare/--no-bare", default=None, help="Show the field alone, with no lettering.")
@_shared_options
def movie_command(results: tuple[str, ...], output: str | None, overwrite: bool, **flags: Any) -> None:
    """Make a movie of a run, or of several in step.

    It starts from the run's own [movie] table, and is written to movies/NAME.mp4.
    """
    from rd_plankton.plot.movie.api import movie

    with progress_bar("Filming", "frame") as progress:
        made = movie(results, output, overwrite=overwrite, progress=progress, **_options(flags))
    click.echo(f"Wrote {made}")


@click.command("plot")
@click.argument("result", metavar="RESULT.nc")
@click.option("-o", "--output", metavar="FILE", help="A .png, .pdf or .svg.")
@click.option("--kind", type=click.Choice(list(_KINDS)), default="snapshots", show_default=True)
@click.option("--days", metavar="DAYS", help="A,B,C for snapshots; FIRST:LAST for the other kinds.")
@click.option("--x", type=float, metavar="METRES", help="Take a section along the column at this x.")
@click.option("--y", type=float, metavar="METRES", help="Take a section along the row at this y.")
@_shared_options
def plot_command(result: str, output: str | None, kind: str, overwrite: bool, **flags: Any) -> None:
    """Draw snapshots, time series, a phase plane or a section.

    The figure is written to figures/NAME-KIND.png.
    """
    from rd_plankton import plot

    if kind == "snapshots" and ":" in (flags["days"] or ""):
        raise InputError(f'days: got "{flags["days"]}". Snapshots take a list, such as 0,160,320.')
    output = output or str(Path("figures", f"{Path(result).stem}-{kind}.png"))
    getattr(plot, _KINDS[kind])(result, output, overwrite=overwrite, **_options(flags))
    click.echo(f"Wrote {output}")


def _options(flags: dict[str, Any]) -> dict[str, Any]:
    """Turn the flags that were given into the values of a [movie] table."""
    options = {key: value for key, value in flags.items() if value is not None and value != ()}
    if "fields" in options:
        options["fields"] = _names(",".join(options["fields"]))
    if "log_of" in options:
        options["log"] = dict.fromkeys(_names(options.pop("log_of")), True)
    if "days" in options:
        options["days"] = _numbers("days", options["days"])
    if "cmap" in options:
        options["cmap"] = _by_species(options["cmap"])
    if "limits" in options:
        options["limits"] = {
            name: _numbers("limits", text) for name, text in _by_species(options["limits"]).items()
        }
    return options


def _names(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _numbers(key: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.strip("[]").replace(":", ",").split(",")]
    except ValueError:
        raise InputError(f'{key}: got "{text}". Give numbers, as in 0:100 or 0,50,100.') from None


def _by_species(entries: tuple[str, ...]) -> dict[str, str]:
    from rd_plankton.config.movie import EVERY_SPECIES

    split = (entry.rpartition("=") for entry in entries)
    return {name.strip() or EVERY_SPECIES: value for name, _, value in split}
