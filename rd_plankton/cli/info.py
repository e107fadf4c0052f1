"""The ``info`` command."""

import click


@click.command("info")
@click.argument("output", metavar="OUT.nc")
@click.option("--run-file", is_flag=True, help="Print a run file that repeats the run.")
def info_command(output: str, run_file: bool) -> None:
    """Tell what was run, and how far it got."""
    from rd_plankton.experiment.info import info

    found = info(output)
    click.echo(found.run_file.rstrip() if run_file else str(found))
