"""Volume means of parameters, for the tank of mean parameters and for equilibria."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import sympy

from rd_plankton.coordinates.mesh import Array
from rd_plankton.coordinates.time_series import YEAR, TimeSeries
from rd_plankton.domain.domain import Domain
from rd_plankton.domain.forcing import Value, Varying
from rd_plankton.formulas import evaluate, names_in
from rd_plankton.models.kinetics import Kinetics
from rd_plankton.setup.quadrature import sample_of
from rd_plankton.setup.tabulation import breakpoints_of, tabulated

_SAMPLES_A_YEAR = 96
_MOST_PLACES = 4096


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
    mean_on, breaks = _mean_of(value, domain), breakpoints_of(value, domain.water)
    times, (values,) = tabulated(lambda days: mean_on(days)[None], breaks, days)
    return TimeSeries(times, values)


def through_a_year(kinetics: Kinetics, parameters: Mapping[str, Value], domain: Domain) -> dict[str, Any]:
    """Return each mean, and ``t``: numbers, or samples through the first year if they change with the day."""
    # The offsets spread the samples over the hours of the day too.
    days = (np.arange(_SAMPLES_A_YEAR) + 0.5) * (YEAR / _SAMPLES_A_YEAR)
    means: dict[str, Any] = {"t": days if kinetics.seasonal else 0.0}
    for name, value in parameters.items():
        if isinstance(value, TimeSeries | Varying):
            means["t"] = days
            means[name] = value.at(days) if isinstance(value, TimeSeries) else _mean_of(value, domain)(days)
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


def _mean_of(value: Varying, domain: Domain) -> Callable[[Array], Array]:
    """Average over the distinct places in the lake, or over a sample of them if there are very many."""
    if value.series:
        return lambda days: np.array([domain.mean(value.at(day)) for day in days])
    if not value.maps:
        return lambda days: np.asarray(value.at(days))
    maps = value.maps_in_water(domain.water)
    cells, weights = sample_of(list(maps.values()), domain.volume[domain.water], _MOST_PLACES)
    sample = replace(value, maps={name: one[cells] for name, one in maps.items()})
    return lambda days: np.concatenate(
        [
            (sample.at(some[:, None]) * weights).sum(axis=1)
            for some in np.array_split(days, len(days) // 256 + 1)
        ]
    )
