"""The options of a movie, which are the same in a run file, on the command line and in Python."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

from rd_plankton.errors import InputError, require_choice, require_count, require_number, suggest

SIZES = {"720p": (1280, 720), "1080p": (1920, 1080), "4k": (3840, 2160), "square": (1080, 1080)}
SMALLEST_SIDE, LARGEST_SIDE = 64, 4096
EVERY_SPECIES = "*"
CURRENT, WIND = ("current_u", "current_v"), ("wind_u", "wind_v")

Value = TypeVar("Value")


@dataclasses.dataclass(frozen=True)
class MovieOptions:
    """Checked options. `rd_plankton.movie` says what each means."""

    fields: tuple[str, ...] = ()
    tank: bool = False
    cores: bool = False
    currents: str | bool | None = None
    wind: bool | None = None
    bare: bool = False
    size: tuple[int, int] = SIZES["1080p"]
    theme: str = "light"
    title: str | None = None
    labels: tuple[str, ...] = ()
    days: tuple[float, float] | None = None
    fps: float | None = None
    seconds: float | None = None
    cmap: Mapping[str, str] = dataclasses.field(default_factory=dict)
    limits: Mapping[str, tuple[float, float]] = dataclasses.field(default_factory=dict)
    log: Mapping[str, bool] = dataclasses.field(default_factory=dict)


def for_species(choices: Mapping[str, Value], name: str) -> Value | None:
    """Look up an option that was given for one species or for all."""
    return choices.get(name, choices.get(EVERY_SPECIES))


def parse_options(table: Mapping[str, Any], species: Sequence[str]) -> MovieOptions:
    """Check a ``[movie]`` table against the names of the saved species. None stands for the default.

    Each message starts with the bare key, as in ``fps: got -1.``
    """
    readers: dict[str, Callable[[str, Any], Any]] = {
        "fields": lambda key, value: _fields(key, value, species),
        "tank": _switch,
        "cores": _switch,
        "currents": lambda key, value: (
            value if isinstance(value, bool) else require_choice(key, value, ("streamlines", "tracers"))
        ),
        "wind": _switch,
        "bare": _switch,
        "size": _size,
        "theme": lambda key, value: require_choice(key, value, ("light", "dark")),
        "title": _text,
        "labels": lambda key, value: tuple(_text(key, label) for label in _listed(key, value)),
        "days": lambda key, value: _range(key, value, may_be_equal=True),
        "fps": _frame_rate,
        "seconds": lambda key, value: require_number(key, value, above=0),
        "cmap": lambda key, value: _by_species(key, value, species, _colour_map),
        "limits": lambda key, value: _by_species(key, value, species, _range),
        "log": lambda key, value: _by_species(key, value, species, _switch),
    }
    for key in table:
        if key not in readers:
            raise InputError(f"{key}: a movie has no such option. {suggest(key, readers)}")
    options = MovieOptions(
        **{key: readers[key](key, value) for key, value in table.items() if value is not None}
    )
    if options.bare and options.tank:
        raise InputError("bare: a bare field has no room for the tank's series. Turn off bare or tank.")
    for name in options.fields or species:
        limits = for_species(options.limits, name)
        if limits and limits[0] <= 0 and for_species(options.log, name):
            raise InputError(f"limits: a log scale cannot start at {limits[0]:g}. Give a limit above 0.")
    return options


def _listed(key: str, value: Any) -> list[Any]:
    if isinstance(value, str):
        return [value]
    if isinstance(value, Mapping) or not isinstance(value, Iterable):
        raise InputError(f"{key}: got {value!r}. Give a list.")
    return list(value)


def _fields(key: str, value: Any, species: Sequence[str]) -> tuple[str, ...]:
    names = _listed(key, value)
    if names == ["all"] and "all" not in species:
        return tuple(name for name in species if name not in CURRENT)
    if not names:
        raise InputError(f"{key}: the list is empty. Choose from: {', '.join(species)}.")
    for name in names:
        if name not in species:
            raise InputError(f'{key}: "{name}" is not among the saved species. {suggest(str(name), species)}')
    return tuple(dict.fromkeys(names))


def _switch(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key}: got {value!r}. Give true or false.")
    return value


def _text(key: str, value: Any) -> str:
    if not isinstance(value, str):
        raise InputError(f"{key}: got {value!r}. Give text, in quotes.")
    return value


def _size(key: str, value: Any) -> tuple[int, int]:
    if isinstance(value, str) and value.lower() in SIZES:
        return SIZES[value.lower()]
    sides = value.lower().split("x") if isinstance(value, str) else value
    if isinstance(value, str) and all(side.isdecimal() for side in sides):
        sides = [int(side) for side in sides]
    if not isinstance(sides, list | tuple) or len(sides) != 2 or any(isinstance(s, str) for s in sides):
        raise InputError(f'{key}: got {value!r}. Give 720p, 1080p, 4K, square, or pixels such as "800x600".')
    width, height = (require_count(key, side, least=SMALLEST_SIDE) for side in sides)
    if max(width, height) > LARGEST_SIDE:
        raise InputError(
            f"{key}: players cannot show {width}x{height}. Keep to {LARGEST_SIDE} pixels a side."
        )
    return width, height


def _frame_rate(key: str, value: Any) -> float:
    rate = require_number(key, value, above=0)
    if not 0.1 <= rate <= 120:
        raise InputError(f"{key}: got {rate:g}. Give 0.1 to 120 frames a second.")
    return rate


def _range(key: str, value: Any, *, may_be_equal: bool = False) -> tuple[float, float]:
    ends = list(value) if isinstance(value, Iterable) and not isinstance(value, str | Mapping) else []
    if len(ends) != 2:
        raise InputError(f"{key}: got {value!r}. Give two numbers, such as [0, 5].")
    low, high = (require_number(key, end) for end in ends)
    if low > high or (low == high and not may_be_equal):
        raise InputError(f"{key}: got {low:g} and {high:g}. Give a lower number and then a higher one.")
    return low, high


def _colour_map(key: str, value: Any) -> str:
    # Only a table that names a map pays for importing matplotlib.
    from rd_plankton.colour_maps import find_colour_map

    name = _text(key, value)
    find_colour_map(name)
    return name


def _by_species(
    key: str, value: Any, species: Sequence[str], read: Callable[[str, Any], Value]
) -> dict[str, Value]:
    if not isinstance(value, Mapping):
        return {EVERY_SPECIES: read(key, value)}
    for name in value:
        if name != EVERY_SPECIES and name not in species:
            raise InputError(f'{key}: "{name}" is not among the saved species. {suggest(str(name), species)}')
    return {
        name: read(key if name == EVERY_SPECIES else f"{key}.{name}", entry) for name, entry in value.items()
    }
