"""The ``compare`` command."""

from typing import Any

import click

from rd_plankton.cli.options import load_run, threads_option
from rd_plankton.cli.study_options import output_paths, parse_measures, print_summary, study_options


@click.command("compare")
@study_options("compare")
@threads_option
def compare_command(
    run: str,
    settings: tuple[str, ...],
    measures: tuple[str, ...],
    output: str | None,
    figure: str | None,
    no_figure: bool,
    threads: int | None,
    **options: Any,
) -> None:
    """Compare a lake with its well-mixed tank.

    RUN is a run file or the name of a bundled run. Try: rd-plankton compare paradox
    """
    from rd_plankton.studies.compare.study import compare

    experiment = load_run(run, settings, threads)
    files = output_paths(output or f"runs/{experiment.name}-compare.nc", figure, no_figure)
    study = compare(experiment, measures=parse_measures(measures), progress=True, **files, **options)
    print_summary(study.attrs["summary"], files)
