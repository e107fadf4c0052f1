"""The quantities of a run that a slider can change, and the values that each slider offers."""

import math
import numbers
import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from rd_plankton.config.by_species import diffusivities, is_by_species
from rd_plankton.experiment.experiment import Experiment
from rd_plankton.formulas import names_in
from rd_plankton.io.readers.raster_series import RasterSeries
from rd_plankton.models.kinetics import Parameter
from rd_plankton.numerics.schemes import SCHEMES

SPEED, DIRECTION = "currents.wind.speed", "currents.wind.direction"
_PREFERRED_NUMBERS = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8)


@dataclass(frozen=True, eq=False)
class Slider:
    """It sets a number. A map, a formula or a table it multiplies, or for a direction adds to."""

    key: str
    """As ``--set`` takes it."""
    name: str
    meaning: str
    units: str
    given: object
    offered: list[float]

    @property
    def scales(self) -> bool:
        return not isinstance(self.given, numbers.Real)

    @property
    def first(self) -> float:
        return float(self.given) if isinstance(self.given, numbers.Real) else float(self.key != DIRECTION)

    @property
    def title(self) -> str:
        units = ("° added" if self.key == DIRECTION else "factor") if self.scales else self.units
        return f"{self.name} ({units})" if units else self.name

    @property
    def choices(self) -> list[float]:
        return sorted({self.first, *self.offered})

    def setting(self, value: float) -> object:
        """Return what the run file would say."""
        return _changed(self.given, "+" if self.key == DIRECTION else "*", value) if self.scales else value


def sliders_of(experiment: Experiment) -> Iterator[Slider]:
    """Yield those of an experiment whose maps are arrays, the enrichment first."""
    simulation = experiment.simulation
    kinetics, values = simulation.model.kinetics, simulation.model.parameters
    # A conserved total acts only through the start, so its slider would do nothing.
    used = set().union(*map(names_in, kinetics.full_rates))
    parameters = sorted(kinetics.parameters, key=lambda one: one.name != kinetics.enrichment)
    listed = [
        _slider(f"parameters.{one.name}", one.name, one.meaning, one.units, values[one.name], _linear(one))
        for one in parameters
        if one.name in used and not isinstance(values[one.name], RasterSeries)
    ]
    yield from listed[:1]
    if is_by_species(simulation):
        for species in kinetics.species:
            given = diffusivities(simulation)[species.name]
            if species.diffuses or np.any(given):
                key, name = f"diffusivity.{species.name}", f"D of {species.name}"
                yield _slider(key, name, "diffusivity", "m²/day", given, _logarithmic)
    else:
        yield _slider("diffusivity", "D", "diffusivity", "m²/day", simulation.diffusivity, _logarithmic)
    yield from _wind_sliders(experiment)
    yield from listed[1:]


def _wind_sliders(experiment: Experiment) -> Iterator[Slider]:
    """A lake with no wind is offered one, if that would drive a current and its solver can follow that."""
    problem, wind = experiment.checked(), (experiment.simulation.currents or {}).get("wind")
    depth = problem.domain.depth
    if wind is None and depth is not None and np.ptp(depth[problem.domain.water]):
        wind = {"speed": 0.0, "direction": 270.0} if SCHEMES[problem.scheme].splits else None
    tenths = [number / 10 for number in range(-150, 151)]
    for part, given in wind.items() if isinstance(wind, Mapping) else ():
        if isinstance(given, RasterSeries):
            continue
        key = f"currents.wind.{part}"
        if key == DIRECTION:
            least = 0 if isinstance(given, numbers.Real) else -180
            degrees = [float(one) for one in range(least, least + 361, 5)]
            yield Slider(key, "From", "wind direction; 270 is west", "°", given, degrees)
        elif key == SPEED:
            yield _slider(key, "Wind", "wind speed at 10 m", "m/s", given, lambda _: tenths[150:])
        else:
            toward = f"wind toward the {'east' if part == 'u' else 'north'}"
            yield _slider(key, f"Wind {part}", toward, "m/s", given, lambda _: tenths)


def ladder(least: float, most: float) -> list[float]:
    """Return round numbers that are evenly spaced on a logarithmic scale."""
    powers = range(math.floor(math.log10(least)), math.ceil(math.log10(most)) + 1)
    rungs = (float(f"{digits}e{power}") for power in powers for digits in _PREFERRED_NUMBERS)
    return [rung for rung in rungs if least <= rung <= most]


def _slider(
    key: str, name: str, meaning: str, units: str, given: object, around: Callable[[float], list[float]]
) -> Slider:
    if isinstance(given, numbers.Real):
        return Slider(key, name, meaning, units, given, around(float(given)))
    # A factor of 0 would turn a formula into a number, which is another kernel.
    factors = around(1.0)[1:] if around is _logarithmic else [number / 50 for number in range(1, 151)]
    return Slider(key, name, meaning, units, given, factors)


def _logarithmic(value: float) -> list[float]:
    return [0.0, *ladder((value or 1.0) / 100, (value or 1.0) * 1000)]


def _linear(parameter: Parameter) -> Callable[[float], list[float]]:
    def around(value: float) -> list[float]:
        reach = 3 * (abs(value) or abs(np.nan_to_num(parameter.default)) or 1 / 3)
        step = 10.0 ** math.floor(math.log10(reach / 20))
        count = math.ceil(reach / step)
        values = (float(f"{number * step:.6g}") for number in range(-count if value < 0 else 0, count + 1))
        return [one for one in values if parameter.allows(one)]

    return around


def _changed(given: object, sign: str, number: float) -> object:
    apply = operator.add if sign == "+" else operator.mul
    if isinstance(given, str):
        return f"{number!r} {sign} ({given})"
    if isinstance(given, Mapping) and "pattern" in given:
        return {**given, "mean": apply(given["mean"], number)}
    if isinstance(given, Mapping):
        return {**given, "values": [apply(value, number) for value in given["values"]]}
    return apply(given, number)
