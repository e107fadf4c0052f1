"""The options that ``compare`` and ``sweep`` share."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Literal, TypedDict

import click

from rd_plankton.cli.options import (
    Command,
    average_option,
    combined,
    overwrite_option,
    run_argument,
    set_option,
)
from rd_plankton.errors import InputError
from rd_plankton.measure.registry import usage


class OutputPaths(TypedDict):
    """Where a study's Dataset, table and figure go."""

    output: Path
    table: Path
    figure: Path | None


def study_options(kind: Literal["compare", "sweep"]) -> Callable[[Command], Command]:
    """Return a decorator that adds them all."""
    return combined(
        run_argument,
        set_option,
        click.option(
            "--transient", type=float, metavar="DAYS", help="First days to leave out. By default, half."
        ),
        click.option(
            "--measure",
            "measures",
            multiple=True,
            metavar="NAME[.OPTION=VALUE]",
            help=f"Also take a measure: {usage()}. May be repeated.",
        ),
        average_option(None if kind == "sweep" else "rates"),  # A sweep that is resumed keeps its own.
        click.option(
            "-o",
            "--output",
            metavar="OUT.nc",
            help=f"By default, runs/NAME-{kind}.nc. The table goes beside it, as OUT.csv.",
        ),
        click.option("--figure", metavar="OUT.png", help="PNG, PDF or SVG. By default, figures/OUT.png."),
        click.option("--no-figure", is_flag=True, help="Draw no figure."),
        overwrite_option,
    )


def output_paths(output: str, figure: str | None, no_figure: bool) -> OutputPaths:
    """Name the table and the figure after the output."""
    if figure and no_figure:
        raise InputError("--figure and --no-figure contradict each other. Give one.")
    path = Path(output)
    drawn = None if no_figure else Path(figure or f"figures/{path.stem}.png")
    return {"output": path, "table": path.parent / f"{path.stem}.csv", "figure": drawn}


def print_summary(summary: str, files: OutputPaths) -> None:
    """Print a study's table, and the files that were written."""
    click.echo(summary)
    click.echo(f"\nWrote {', '.join(str(path) for path in files.values() if path)}")


def parse_measures(texts: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Turn each NAME and NAME.OPTION=VALUE into the options of that measure."""
    from rd_plankton.config.overrides import parse_value

    chosen: dict[str, dict[str, Any]] = {}
    for text in texts:
        key, equals, value = text.partition("=")
        name, dot, option = key.strip().partition(".")
        if bool(equals) != bool(dot):
            raise InputError(f'--measure: got "{text}". Give NAME, or NAME.OPTION=VALUE.')
        chosen.setdefault(name, {}).update({option: parse_value(value)} if dot else {})
    return chosen
