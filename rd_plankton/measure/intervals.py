"""The median and the percentile interval of a sweep's replicates."""

import warnings

import xarray as xr

REPLICATE = "replicate"
"""The dimension along which they lie."""
PARTS = ("median", "low", "high")
PERCENTILE = 5
"""The interval runs from this percentile to its mirror image, each rounded outwards to a replicate."""


def median_and_interval(values: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray]:
    """Return the median and the two ends of the interval, over the replicates that have a number."""
    if REPLICATE not in values.dims:
        return values, values, values
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All-NaN", RuntimeWarning)
        low = values.quantile(PERCENTILE / 100, REPLICATE, method="lower")
        high = values.quantile(1 - PERCENTILE / 100, REPLICATE, method="higher")
        return values.median(REPLICATE), low.drop_vars("quantile"), high.drop_vars("quantile")


def describe_interval(replicates: int) -> str:
    """Say what the median and the interval of this many replicates are, for a caption."""
    whole = (replicates - 1) * PERCENTILE < 100
    interval = "range" if whole else f"{PERCENTILE}th to {100 - PERCENTILE}th percentile"
    return f"median and {interval} of {replicates:,} replicates"
