"""Figures of a finished run. Each takes a path or a Dataset, and returns a matplotlib Figure."""

from typing import TYPE_CHECKING

from rd_plankton.lazy import lazy_attributes

if TYPE_CHECKING:
    from rd_plankton.plot.comparison_figure import comparison
    from rd_plankton.plot.field_figures import section, snapshots
    from rd_plankton.plot.series_figures import phase_plane, series
    from rd_plankton.plot.sweep_figure import sweep
else:
    __getattr__ = lazy_attributes(
        __name__,
        {
            "field_figures": ["section", "snapshots"],
            "series_figures": ["phase_plane", "series"],
            "comparison_figure": ["comparison"],
            "sweep_figure": ["sweep"],
        },
    )

__all__ = ["comparison", "phase_plane", "section", "series", "snapshots", "sweep"]


def __dir__() -> list[str]:
    return __all__
