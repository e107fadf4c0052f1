"""Volume means of parameters, for the tank of mean parameters and for equilibria."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from rd_plankton.coordinates.mesh import Array
from rd_plankton.coordinates.time_series import YEAR, TimeSeries
from rd_plankton.domain.domain import Domain
from rd_plankton.domain.forcing import Value, Varying, tables_in
from rd_plankton.formulas import evaluate, names_in
from rd_plankton.models.kinetics import Kinetics

_SAMPLES_A_YEAR = 96
_SAMPLES_A_DAY = 8
_MOST_PLACES = 1024


def of_lake(value: Value, domain: Domain, days: float) -> Value:
    """Return the mean as a parameter of a tank, good for `days` days."""
    if isinstance(value, TimeSeries):
        return value
    if not isinstance(value, Varying):
        return domain.mean(value)
    if _is_linear(value):
        means = {sympy.Symbol(name): sympy.Float(domain.mean(field)) for name, field in value.maps.items()}
        formula = value.expression.xreplace(means)
        return Varying(formula, {}, value.tables) if names_in(formula) else float(evaluate(formula, {}))
    knots = [one.days for one in tables_in(value).values()]
    times = np.arange(math.ceil(days * _SAMPLES_A_DAY) + 1) / _SAMPLES_A_DAY
    times = np.unique(np.concatenate([times, *(one[(one > 0) & (one < days)] for one in knots)]))
    return TimeSeries(times, _mean_on(value, domain, times))


def through_a_year(kinetics: Kinetics, parameters: Mapping[str, Value], domain: Domain) -> dict[str, Any]:
    """Return each mean, and ``t``: numbers, or samples through the first year if they change with the day."""
    # The offsets spread the samples over the hours of the day too.
    days = (np.arange(_SAMPLES_A_YEAR) + 0.5) * (YEAR / _SAMPLES_A_YEAR)
    means: dict[str, Any] = {"t": days if kinetics.seasonal else 0.0}
    for name, value in parameters.items():
        if isinstance(value, TimeSeries | Varying):
            means["t"] = days
            means[name] = value.at(days) if isinstance(value, TimeSeries) else _mean_on(value, domain, days)
        else:
            means[name] = domain.mean(value)
    return means


def _is_linear(value: Varying) -> bool:
    maps = [sympy.Symbol(name) for name in value.maps]
    if value.series or not maps:
        return not value.series
    return bool(
        value.expression.is_polynomial(*maps)
        and all(names_in(value.expression.diff(one)).isdisjoint(value.maps) for one in maps)
    )


def _mean_on(value: Varying, domain: Domain, days: Array) -> Array:
    """Average over the distinct places in the lake, or over an even sample of them if there are very many."""
    if value.series:
        return np.array([domain.mean(value.at(day)) for day in days])
    if not value.maps:
        return np.asarray(value.at(days))
    columns = np.array([field[domain.water] for field in value.maps.values()])
    places, which = np.unique(columns, axis=1, return_inverse=True)
    weights = np.bincount(which.ravel(), domain.volume[domain.water])
    if len(weights) > _MOST_PLACES:
        quantiles = (np.arange(_MOST_PLACES) + 0.5) / _MOST_PLACES
        places = places[:, np.searchsorted(np.cumsum(weights), quantiles)]
        weights = np.full(_MOST_PLACES, 1 / _MOST_PLACES)
    sample = replace(value, maps=dict(zip(value.maps, places, strict=True)))
    batches = np.array_split(days, len(days) // 256 + 1)
    return np.concatenate([(sample.at(batch[:, None]) * weights).sum(axis=1) for batch in batches])
