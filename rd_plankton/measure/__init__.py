"""Measures of a result or of its file. They read one frame at a time, so the file may exceed memory."""

from typing import TYPE_CHECKING

from rd_plankton.lazy import lazy_attributes

if TYPE_CHECKING:
    from rd_plankton.measure.lyapunov_exponent import Exponent, lyapunov
    from rd_plankton.measure.spatial import correlation_length, share_below, spectrum
    from rd_plankton.measure.spirals import breakup_day, core_counts, cores
    from rd_plankton.measure.temporal import clear_water_phases, period, synchrony
else:
    __getattr__ = lazy_attributes(
        __name__,
        {
            "spirals": ["breakup_day", "core_counts", "cores"],
            "spatial": ["correlation_length", "share_below", "spectrum"],
            "temporal": ["clear_water_phases", "period", "synchrony"],
            "lyapunov_exponent": ["Exponent", "lyapunov"],
        },
    )

__all__ = [
    "Exponent",
    "breakup_day",
    "clear_water_phases",
    "core_counts",
    "cores",
    "correlation_length",
    "lyapunov",
    "period",
    "share_below",
    "spectrum",
    "synchrony",
]


def __dir__() -> list[str]:
    return __all__
