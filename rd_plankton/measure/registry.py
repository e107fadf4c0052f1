"""The measures that a comparison or a sweep can be asked for, each as one number."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from rd_plankton.errors import InputError, require_choice, require_number

Wanted = str | Iterable[str] | Mapping[str, Mapping[str, Any]]
Chosen = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Measure:
    meaning: str
    units: str
    options: tuple[str, ...] = ()


MEASURES = {
    "cores": Measure("mean number of spiral cores", ""),
    "breakup_day": Measure("day of breakup", ""),
    "correlation_length": Measure("correlation length", "m", ("species",)),
    "synchrony": Measure("synchrony", "", ("species",)),
    "period": Measure("dominant period", "day", ("species",)),
    "share_below": Measure("share below the threshold", "", ("species", "threshold")),
    "clear_water_phases": Measure("clear-water phases a year", "", ("species", "threshold")),
    "lyapunov": Measure("largest Lyapunov exponent", "1/day"),
}


def choose(wanted: Wanted, species: list[str]) -> Chosen:
    """Check the names of measures and their options."""
    if not isinstance(wanted, Mapping):
        wanted = {name: {} for name in ([wanted] if isinstance(wanted, str) else wanted)}
    chosen = {}
    for name, given in wanted.items():
        measure, key = MEASURES[require_choice("measures", name, MEASURES)], f"measures.{name}"
        if not isinstance(given, Mapping):
            raise InputError(f"{key}: got {given!r}. Give its options by name, or {{}} for none.")
        options = {require_choice(key, option, measure.options): value for option, value in given.items()}
        if "species" in options:
            require_choice(f"{key}.species", options["species"], species)
        if "threshold" in options:
            floor = 0 if name == "clear_water_phases" else None
            options["threshold"] = require_number(f"{key}.threshold", options["threshold"], above=floor)
        elif name == "share_below":
            raise InputError(
                f"{key} needs a threshold. Give --measure share_below.threshold=0.1, or in Python "
                '{"share_below": {"threshold": 0.1}}.'
            )
        chosen[name] = options
    return chosen


def reads_fields(chosen: Chosen) -> bool:
    return bool(set(chosen) - {"lyapunov"})
