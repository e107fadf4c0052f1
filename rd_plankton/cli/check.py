"""The ``check`` command."""

from itertools import count
from pathlib import Path
from typing import Any

import click

from rd_plankton.cli.options import load_run, no_figures_option, overwrite_option, run_options, threads_option


@click.command("check")
@run_options
@click.option("--convergence", is_flag=True, help="Repeat the first days with tighter steps and finer cells.")
@click.option("--stretch", type=float, metavar="DAYS", help="How many days --convergence repeats.")
@click.option("-o", "--output", metavar="OUT.png", help="The figure. By default, figures/NAME-check.png.")
@no_figures_option
@threads_option
@overwrite_option
def check_command(
    run: str, settings: tuple[str, ...], threads: int | None, no_figures: bool, **options: Any
) -> None:
    """Validate a run, draw its maps and estimate its cost.

    RUN is a run file or the name of a bundled run.
    """
    from rd_plankton.studies.check import check

    experiment = load_run(run, settings, threads)
    path = options.pop("output") or _figure_name(experiment.name, options["overwrite"])
    click.echo(check(experiment, output=None if no_figures else path, progress=True, **options))


def _figure_name(name: str, overwrite: bool) -> Path:
    """A run is checked again after each edit, so an earlier figure is kept and the new one numbered."""
    paths = (Path("figures", f"{name}-check{f'-{n}' if n > 1 else ''}.png") for n in count(1))
    return next(path for path in paths if overwrite or not path.exists())
