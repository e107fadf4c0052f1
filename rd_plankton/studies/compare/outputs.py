"""The three files that a comparison or a sweep can leave: its Dataset, its table and its figure."""

import os
from dataclasses import dataclass
from pathlib import Path

import xarray as xr

from rd_plankton.errors import InputError
from rd_plankton.files import PathLike, check_writable
from rd_plankton.io.locking import require_no_run_at
from rd_plankton.io.studies import Kind, save_study
from rd_plankton.studies.compare.table import save_table


@dataclass(frozen=True)
class Outputs:
    dataset: Path | None
    table: Path | None
    figure: Path | None

    @classmethod
    def check_writable(
        cls,
        dataset: PathLike | None,
        table: PathLike | None,
        figure: PathLike | None,
        *,
        overwrite: bool,
        resuming: xr.Dataset | None = None,
    ) -> "Outputs":
        """Make sure, before any work, that each can be written. A resumed sweep may renew its own."""
        for key, path, ending in (("output", dataset, ".nc"), ("table", table, ".csv")):
            if path is not None and Path(path).suffix.lower() != ending:
                raise InputError(f'{key}: got "{path}". Give a name that ends in {ending}.')
        data = (
            None if dataset is None else check_writable(dataset, overwrite=overwrite or resuming is not None)
        )
        if data is not None:
            require_no_run_at(data)

        def free(path: PathLike) -> bool:
            return overwrite or (data is not None and _seen_from(data, path) in _companions(resuming))

        rows = None if table is None else check_writable(table, overwrite=free(table))
        if figure is None:
            return cls(data, rows, None)
        from rd_plankton.plot.style import check_figure_path  # matplotlib is slow to import.

        return cls(data, rows, check_figure_path(figure, overwrite=free(figure)))

    def companions(self, resuming: xr.Dataset | None) -> str:
        """List the tables and figures that belong to the Dataset, one a line."""
        own = {_seen_from(self.dataset, path) for path in (self.table, self.figure) if path and self.dataset}
        return "\n".join(sorted(own | set(_companions(resuming))))

    def write(self, study: xr.Dataset, kind: Kind) -> None:
        if self.dataset:
            save_study(study, self.dataset)
        if self.table:
            save_table(study, self.table)
        if self.figure:
            from rd_plankton.plot import comparison_figure, style, sweep_figure

            draw = sweep_figure.sweep if kind == "sweep" else comparison_figure.comparison
            style.save_figure(draw(study), self.figure, overwrite=True)


def _companions(saved: xr.Dataset | None) -> list[str]:
    return [] if saved is None else str(saved.attrs.get("files", "")).splitlines()


def _seen_from(dataset: Path, path: PathLike) -> str:
    """Name a file in a way that still holds when the whole folder is moved."""
    target = Path(path).expanduser().absolute()
    return (
        os.path.relpath(target, dataset.parent) if target.drive == dataset.absolute().drive else str(target)
    )
