"""The ``explore`` command."""

import contextlib

import click

from rd_plankton.cli.options import load_run, run_options, threads_option
from rd_plankton.errors import InputError


@click.command("explore")
@run_options
@click.option("--port", type=click.IntRange(1, 65535), metavar="N", help="By default, any that is free.")
@click.option("--no-browser", is_flag=True, help="Only print the address.")
@threads_option
def explore_command(
    run: str, settings: tuple[str, ...], port: int | None, no_browser: bool, threads: int | None
) -> None:
    """Run a lake live in a web page, or browse a result.

    RUN is a run file, the name of a bundled run, or OUT.nc, which may still be growing.
    """
    from rd_plankton.explorer.api import explore, is_result

    if is_result(run) and settings:
        raise InputError(
            f"--set: {run} is a result, which cannot be changed. Give a run file to run it live."
        )
    with contextlib.suppress(KeyboardInterrupt):
        explore(
            run if is_result(run) else load_run(run, settings, threads), port=port, browser=not no_browser
        )
