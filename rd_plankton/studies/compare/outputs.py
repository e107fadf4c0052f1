"""The three files that a comparison or a sweep can leave: its Dataset, its table and its figure."""

import os
from pathlib import Path

import xarray as xr

from rd_plankton.errors import InputError
from rd_plankton.files import PathLike, check_writable
from rd_plankton.io.locking import require_no_run_at
from rd_plankton.io.studies import Kind, save_study
from rd_plankton.studies.compare.table import save_table


class Outputs:
    """Makes sure, before any work, that each file can be written. A resumed sweep may renew its own."""

    def __init__(
        self,
        dataset: PathLike | None,
        table: PathLike | None,
        figure: PathLike | None,
        *,
        overwrite: bool,
        resuming: xr.Dataset | None = None,
    ) -> None:
        for key, path, ending in (("output", dataset, ".nc"), ("table", table, ".csv")):
            if path is not None and Path(path).suffix.lower() != ending:
                raise InputError(f'{key}: got "{path}". Give a name that ends in {ending}.')
        self.dataset = self.table = self.figure = None
        own = set() if resuming is None else set(str(resuming.attrs.get("files", "")).splitlines())
        if dataset is not None:
            self.dataset = check_writable(dataset, overwrite=overwrite or resuming is not None)
            require_no_run_at(self.dataset)
        if table is not None:
            self.table = check_writable(table, overwrite=overwrite or self._relative(table) in own)
        if figure is not None:
            from rd_plankton.plot.style import check_figure_path  # matplotlib is slow to import.

            self.figure = check_figure_path(figure, overwrite=overwrite or self._relative(figure) in own)
        self.companions = own | {self._relative(path) for path in (table, figure) if path and dataset}
        """The tables and figures that belong to the Dataset."""

    def save_dataset(self, study: xr.Dataset) -> None:
        if self.dataset:
            save_study(study, self.dataset)

    def write(self, study: xr.Dataset, kind: Kind) -> None:
        self.save_dataset(study)
        if self.table:
            save_table(study, self.table)
        if self.figure:
            from rd_plankton.plot import comparison_figure, style, sweep_figure

            draw = sweep_figure.sweep if kind == "sweep" else comparison_figure.comparison
            style.save_figure(draw(study), self.figure, overwrite=True)

    def _relative(self, path: PathLike) -> str:
        """Name a file as seen from the Dataset, which still holds when the whole folder is moved."""
        target, folder = Path(path).expanduser().absolute(), Path(self.dataset or "").absolute().parent
        return os.path.relpath(target, folder) if target.drive == folder.drive else str(target)
