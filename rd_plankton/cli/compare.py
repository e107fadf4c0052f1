"""The ``compare`` command."""

from typing import Any

import click

from rd_plankton.cli.options import load_run, threads_option
from rd_plankton.cli.study_options import parse_study_options, print_summary, study_options


@click.command("compare")
@study_options("compare")
@threads_option
def compare_command(run: str, settings: tuple[str, ...], threads: int | None, **flags: Any) -> None:
    """Compare a lake with its well-mixed tank.

    RUN is a run file or the name of a bundled run. Try: rd-plankton compare paradox
    """
    from rd_plankton.studies.compare.study import compare

    experiment = load_run(run, settings, threads)
    options = parse_study_options(flags, f"{experiment.name}-compare")
    print_summary(compare(experiment, **options).attrs["summary"], options)
