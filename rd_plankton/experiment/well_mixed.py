"""The tank of a lake that has been run."""

import xarray as xr

from rd_plankton.experiment.stored import experiment_in


def tank_of(lake: xr.Dataset) -> xr.Dataset:
    """Run the tank as far as the lake has got, saved as often as the lake's series are."""
    experiment = experiment_in(lake)
    days = lake["series_time" if "series_time" in lake.dims else "time"].values
    every = experiment.plan.series_every or experiment.plan.every
    tank = experiment.simulation.well_mixed(float(days.max()) or every, every)
    return tank.sel(time=days, method="nearest")
