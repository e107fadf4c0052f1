"""The keys of ``[currents]``, ``[drift]``, ``[rivers]`` and ``[boundaries]``.

Each check returns a copy of its table. Values that can vary are checked when they are laid on the grid, and
names of species when the model is known.
"""

import copy
from collections.abc import Collection, Mapping
from numbers import Real

from rd_plankton.config.keys import Table
from rd_plankton.errors import (
    InputError,
    require_choice,
    require_count,
    require_flag,
    require_number,
    require_pair,
    suggest,
)

TABLES = ("currents", "drift", "rivers", "boundaries")
SIDES = ("west", "east", "south", "north", "shore")
OPEN, NO_FLUX = "open", "no-flux"
_WIND = "{ speed = 5, direction = 270 }"


def check_currents(name: str, value: object) -> Table:
    """Check ``[currents]``."""
    keys = ("wind", "friction", "latitude", "eddies", "streamfunction", "u", "v")
    table = _table(name, value, f"{{ wind = {_WIND} }}", keys)
    if "wind" in table:
        wind = table["wind"] = _table(f"{name}.wind", table["wind"], _WIND, ("speed", "direction", "u", "v"))
        if wind.keys() not in ({"speed", "direction"}, {"u", "v"}, {"u"}, {"v"}):
            raise InputError(
                f"{name}.wind: give a speed in m/s and the direction in degrees that it blows from, as in "
                f"{_WIND}. Or give u and v, toward the east and the north."
            )
    elif unused := table.keys() & {"friction", "latitude"}:
        raise InputError(
            f"{name}.{min(unused)}: this acts only on a wind's currents. Add a wind, or remove it."
        )
    if abs(latitude := require_number(f"{name}.latitude", table.get("latitude", 0))) > 90:
        raise InputError(f"{name}.latitude: got {latitude:g}. Give degrees north, from -90 to 90.")
    if "eddies" in table:
        where, example = f"{name}.eddies", "{ speed = 40, length = 50, correlation_days = 10 }"
        keys_of_eddies = ("speed", "length", "correlation_days", "seed")
        eddies = table["eddies"] = _table(where, table["eddies"], example, keys_of_eddies)
        if not eddies.keys() >= {"speed", "length"}:
            raise InputError(f"{where}: give a speed in m/day and a length in metres, as in {example}.")
        require_number(f"{where}.length", eddies["length"], above=0)
        require_number(f"{where}.correlation_days", eddies.get("correlation_days", 1), above=0)
        require_count(f"{where}.seed", eddies.get("seed", 0), least=0)
    return table


def check_drift(name: str, value: object) -> Table:
    """Check ``[drift]``."""
    example, keys = "{ windage = 0.002 } or { u = 20, v = 0 }", ("windage", "u", "v")
    table = _table(name, value, "{ Q = { windage = 0.002 } }")
    return {species: _table(f"{name}.{species}", one, example, keys) for species, one in table.items()}


def check_rivers(name: str, value: object) -> Table:
    """Check ``[rivers]``, which holds a table for each river."""
    rivers = _table(name, value, "{ north = { at = [120, 300], discharge = 5000 } }")
    keys = ("at", "lon", "lat", "width", "discharge", "concentration", "outlet")
    for label in rivers:
        where = f"{name}.{label}"
        if label in keys and not isinstance(rivers[label], Mapping):
            raise InputError(f"{where}: each river needs a name. Put its keys under [{name}.north], say.")
        river = rivers[label] = _table(where, rivers[label], "{ at = [120, 300], discharge = 5000 }", keys)
        if river.keys() & {"at", "lon", "lat"} not in ({"at"}, {"lon", "lat"}):
            raise InputError(f"{where}: give its place, either as at = [x, y] in metres, or as lon and lat.")
        if "at" in river:
            river["at"] = list(require_pair(f"{where}.at", river["at"], "[x, y] in metres from the centre"))
        for key in sorted(river.keys() & {"lon", "lat", "width"}):
            require_number(f"{where}.{key}", river[key], least=0 if key == "width" else None)
        outlet = require_flag(f"{where}.outlet", river.get("outlet", False))
        if outlet and (extra := river.keys() & {"discharge", "concentration"}):
            raise InputError(
                f"{where}.{max(extra)}: an outlet takes what the inflows bring, so that the level stays, "
                "and carries off what the lake holds. Remove it."
            )
        if not outlet and "discharge" not in river:
            raise InputError(f"{where}: give its discharge in m³/day, or outlet = true.")
        if "concentration" in river:
            river["concentration"] = _table(f"{where}.concentration", river["concentration"], "{ P = 0.1 }")
    return rivers


def check_boundaries(name: str, value: object) -> Table:
    """Check ``[boundaries]``."""
    sides = _table(name, value, '{ west = { P = 0.0 }, east = "open" }', SIDES)
    for side, given in sides.items():
        where = f"{name}.{side}"
        if isinstance(given, str):
            require_choice(where, given, (OPEN, NO_FLUX))
        elif isinstance(given, bool) or not isinstance(given, Real):
            sides[side] = _table(where, given, '{ P = 0.0 }; or give "open"')
        each = given.values() if isinstance(given, Mapping) else [given]
        if side == "shore" and any(is_word(one) and one == OPEN for one in each):
            raise InputError(
                f"{where}: water cannot cross a shore. Give a fixed value, or an outlet in [rivers]."
            )
    return sides


def is_word(condition: object) -> bool:
    """Tell whether a boundary condition is named, rather than a fixed value."""
    return isinstance(condition, str) and condition in (OPEN, NO_FLUX)


def _table(name: str, value: object, example: str, keys: Collection[str] | None = None) -> Table:
    if not isinstance(value, Mapping):
        raise InputError(f"{name}: got {value!r}. Give a table, such as {example}.")
    table = {
        str(key).lower() if keys else str(key): copy.deepcopy(one)
        for key, one in value.items()
        if one is not None
    }
    for key in table:
        if keys and key not in keys:
            raise InputError(f'{name}.{key}: there is no key "{key}" here. {suggest(key, keys)}')
    return table
