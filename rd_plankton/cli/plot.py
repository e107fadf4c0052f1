"""The ``plot`` command."""

import inspect
from pathlib import Path
from typing import Any

import click

from rd_plankton.cli.picture_options import parse_picture_options, picture_options
from rd_plankton.errors import InputError

_KINDS = {"snapshots": "snapshots", "series": "series", "phase": "phase_plane", "section": "section"}


@click.command("plot")
@click.argument("result", metavar="RESULT.nc")
@click.option("-o", "--output", metavar="FILE", help="A .png, .pdf or .svg.")
@click.option("--kind", type=click.Choice(list(_KINDS)), default="snapshots", show_default=True)
@click.option("--days", metavar="DAYS", help="A,B,C for snapshots; FIRST:LAST for the other kinds.")
@click.option("--x", type=float, metavar="METRES", help="Take a section along the column at this x.")
@click.option("--y", type=float, metavar="METRES", help="Take a section along the row at this y.")
@picture_options
def plot_command(result: str, output: str | None, kind: str, overwrite: bool, **flags: Any) -> None:
    """Draw snapshots, time series, a phase plane or a section.

    The figure is written to figures/NAME-KIND.png.
    """
    from rd_plankton import plot

    if kind == "snapshots" and ":" in (flags["days"] or ""):
        raise InputError(f'days: got "{flags["days"]}". Snapshots take a list, such as 0,160,320.')
    output = output or str(Path("figures", f"{Path(result).stem}-{kind}.png"))
    draw, options = getattr(plot, _KINDS[kind]), parse_picture_options(flags)
    for key in options.keys() - inspect.signature(draw).parameters.keys():
        raise InputError(f"{key}: --kind {kind} has no such option. Leave out --{key}.")
    draw(result, output, overwrite=overwrite, **options)
    click.echo(f"Wrote {output}")
