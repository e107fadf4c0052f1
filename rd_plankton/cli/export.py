"""The ``export`` command."""

import click

from rd_plankton.cli.options import overwrite_option
from rd_plankton.files import format_bytes


@click.command("export")
@click.argument("source", metavar="OUT.nc")
@click.option("-o", "--output", metavar="COPY.nc", required=True, help="Where the copy goes.")
@overwrite_option
def export_command(source: str, output: str, overwrite: bool) -> None:
    """Write a compressed NetCDF-4 copy with a calendar, for archives."""
    from rd_plankton.io.export import export

    path = export(source, output, overwrite=overwrite, progress=True)
    click.echo(f"Copy: {path} ({format_bytes(path.stat().st_size)})")
