"""The ``reproduce`` command."""

import click

from rd_plankton.cli.options import no_figures_option, overwrite_option


@click.command("reproduce")
@click.argument("paper", required=False)
@click.option(
    "-o", "--output", default="figures", metavar="FOLDER", help="Where the figures go. By default, figures."
)
@no_figures_option
@overwrite_option
def reproduce_command(paper: str | None, output: str, no_figures: bool, overwrite: bool) -> None:
    """Compute the papers' results beside the printed ones.

    PAPER is a first author's name, such as serizawa. By default, all.
    The command exits with 1 if a result does not match.
    """
    from rd_plankton.studies.reproduce import reproduce

    report = reproduce(paper, output=None if no_figures else output, overwrite=overwrite, progress=True)
    click.echo(repr(report))
    if not report.agrees:
        raise click.exceptions.Exit(1)
