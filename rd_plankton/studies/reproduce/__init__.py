"""The five papers' results, computed afresh and set beside the printed ones."""

from collections.abc import Callable
from pathlib import Path

from rd_plankton.errors import require_choice
from rd_plankton.files import PathLike
from rd_plankton.plot.pyplot import withdrawn
from rd_plankton.plot.style import check_figure_path, save_figure
from rd_plankton.studies.reproduce import gragnani, nakazawa, nisbet, scheffer, serizawa
from rd_plankton.studies.reproduce.report import Report

__all__ = ["Report", "reproduce"]

# Each paper is a sequence of parts, and each part is a function that returns its comparisons and a figure.
PAPERS = {
    "serizawa": serizawa.PARTS,
    "scheffer": scheffer.PARTS,
    "nakazawa": nakazawa.PARTS,
    "gragnani": gragnani.PARTS,
    "nisbet": nisbet.PARTS,
}


def reproduce(
    paper: str | None = None,
    *,
    output: PathLike | None = None,
    overwrite: bool = False,
    progress: Callable[[float, float], None] | None = None,
) -> Report:
    """Compute a paper's results, draw its key figures, and compare the printed values with ours.

    Parameters
    ----------
    paper
        ``"serizawa"``, ``"scheffer"``, ``"nakazawa"``, ``"gragnani"`` or ``"nisbet"``. By default, all.
    output
        A folder for the figures, which are named like ``serizawa-fig5.png``. By default none is saved.
    overwrite
        Whether figures that exist may be replaced.
    progress
        Called with the number of figures that are done, and their number in all.

    Returns
    -------
    Report
        Print it for the table. ``agrees`` tells whether every result passes its test. A row that rests on
        a corrected misprint, or on our own reading of the paper, is footnoted and counted apart.

    Examples
    --------
    >>> table = rdp.reproduce("nisbet").to_dataframe()
    >>> bool(table["agrees"].all())
    True
    """
    papers = list(PAPERS) if paper is None else [require_choice("paper", paper, PAPERS)]
    parts = [(name, f"{name}-{key}", part) for name in papers for key, part in PAPERS[name].items()]
    paths = {}
    if output is not None:
        paths = {
            key: check_figure_path(Path(output, f"{key}.png"), overwrite=overwrite) for _, key, _ in parts
        }
    report = Report()
    for done, (name, key, part) in enumerate(parts):
        if progress:
            progress(done, len(parts))
        comparisons, figure = part()
        report.figures[key] = withdrawn(figure)
        report.comparisons.setdefault(name, []).extend(comparisons)
        if paths:
            report.saved.append(save_figure(report.figures[key], paths[key], overwrite=overwrite))
    if progress:
        progress(len(parts), len(parts))
    return report
