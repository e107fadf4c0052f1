"""Tanks that are saved only once they have settled."""

from collections.abc import Mapping

import xarray as xr

from rd_plankton.models.model import Model
from rd_plankton.simulation import Simulation


def settled(model: Model, start: Mapping[str, float], years: int) -> dict[str, float]:
    """Return a tank's state after whole years, from which the seasons go on as from day 0."""
    tank = Simulation(model, initial=start).well_mixed(365 * years, every=365)
    return {name: float(tank[name][-1]) for name in start}


def later_years(model: Model, start: Mapping[str, float], years: tuple[int, int], every: float) -> xr.Dataset:
    """Return a tank between the ends of two years, with time counted from the first of them."""
    simulation = Simulation(model, initial=settled(model, start, years[0]))
    return simulation.well_mixed(365 * (years[1] - years[0]), every=every)
