"""Checking that parameters make sense everywhere in the lake and throughout the run."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.coordinates.time_series import TimeSeries
from rd_plankton.domain.domain import Domain
from rd_plankton.domain.forcing import Value, Varying
from rd_plankton.errors import InputError
from rd_plankton.formulas import evaluate, names_in, parse
from rd_plankton.models.kinetics import Kinetics
from rd_plankton.setup.dating import require_covered

_SAMPLES = 2000


def require_in_range(
    kinetics: Kinetics, parameters: Mapping[str, Value], domain: Domain, days: float
) -> None:
    """Maps and tables are checked in full, and formulas of time on a sample of days and places."""
    for name, value in parameters.items():
        # The tables are held against the run once its length is known.
        if isinstance(value, TimeSeries) and days:
            require_covered(name, value, days)
        if name in kinetics.conserved and isinstance(value, TimeSeries | Varying):
            raise InputError(f"parameters.{name}: this total is conserved, so it cannot change with the day.")
    for parameter in kinetics.parameters:
        sample = _Sample({parameter.name: parameters[parameter.name]}, domain, days)
        values = sample.values[parameter.name]
        if fault := sample.first(~(parameter.allows(values) & np.isfinite(values))):
            raise InputError(
                f"parameters.{parameter.name}: {fault}. Keep it in its range: {parameter.valid}."
            )
    for text, reason in kinetics.requires.items():
        condition = parse(text, list(parameters))
        sample = _Sample({name: parameters[name] for name in sorted(names_in(condition))}, domain, days)
        if fault := sample.first(evaluate(condition, sample.values) == 0):
            raise InputError(f"parameters: {fault}, but {reason}. Keep {text}.")


class _Sample:
    """Some parameters as arrays that broadcast to [day, cell]."""

    def __init__(self, parameters: Mapping[str, Value], domain: Domain, days: float) -> None:
        self._domain = domain
        maps = [value for value in parameters.values() if isinstance(value, np.ndarray)]
        maps += [
            field
            for value in parameters.values()
            if isinstance(value, Varying)
            for field in value.maps.values()
        ]
        self._days = _days_to_check(parameters, days)
        self._cells = np.flatnonzero(domain.water) if maps else np.zeros(0, int)
        if len(self._days) > 1 and len(self._cells) > _SAMPLES:
            extremes = [pick(field[domain.water]) for field in maps for pick in (np.argmin, np.argmax)]
            self._cells = self._cells[
                [*extremes, *np.linspace(0, len(self._cells) - 1, _SAMPLES).astype(int)]
            ]
        self.values = {name: self._pick(value) for name, value in parameters.items()}

    def _pick(self, value: Value) -> Any:
        if isinstance(value, Varying):
            value = Varying(value.expression, {name: self._pick(field) for name, field in value.maps.items()})
        if isinstance(value, Varying | TimeSeries):
            return value.at(self._days[:, None])
        return value.flat[self._cells] if isinstance(value, np.ndarray) else np.float64(value)

    def first(self, wrong: Any) -> str:
        """Describe the first of the samples that are wrong, if any is."""
        if not np.any(wrong):
            return ""
        shape = max(1, len(self._days)), max(1, len(self._cells))
        day, cell = np.argwhere(np.broadcast_to(wrong, shape))[0]
        text = ", ".join(
            f"{name} is {np.broadcast_to(one, shape)[day, cell]:.6g}" for name, one in self.values.items()
        )
        if len(self._days):
            text += f" on day {self._days[day]:.6g}"
        if len(self._cells):
            text += f" at {self._domain.mesh.place(*divmod(self._cells[cell], self._domain.mesh.shape[1]))}"
        return text


def _days_to_check(parameters: Mapping[str, Value], days: float) -> Array:
    """Steps of the golden ratio fall in with no period."""
    checked = [value.days for value in parameters.values() if isinstance(value, TimeSeries)]
    if any(isinstance(value, Varying) for value in parameters.values()):
        checked += [np.arange(_SAMPLES) * (5**0.5 - 1) / 2 % 1 * days, np.array([days])]
    return np.unique(np.concatenate(checked)) if checked else np.zeros(0)
