"""The keys of ``{ file = "...", ... }``, and the limits on what is read."""

import datetime
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from rd_plankton.errors import InputError, require_choice, require_count, require_number, suggest

Kind = Literal["mask", "depth", "value"]
"""What a file is read for."""
_Check = Callable[[str, Any], Any]
"""Takes a key and its value. Returns the value to keep, or raises an `InputError`."""

MAX_TEXT_BYTES = 100e6
MAX_IMAGE_BYTES = 1e9
MAX_CELLS = 64_000_000
MAX_POINTS = 1_000_000


@dataclass(frozen=True)
class Spec:
    """What a map is for, and all that the user has said about its file. None leaves it to the file."""

    kind: Kind
    species: str | None = None
    file: Path = Path()
    band: int | str | None = None
    column: str | int | None = None
    columns: tuple[str, ...] | None = None
    crs: str | None = None
    date_order: Literal["day-first", "month-first"] | None = None
    day: float | str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    feature: tuple[str, ...] | None = None
    islands: bool | None = None
    labels: bool | None = None
    layer: str | None = None
    layout: Literal["matrix", "points", "table"] | None = None
    max_gap: float | None = None
    missing: tuple[float | str, ...] | None = None
    near: tuple[float, float] | None = None
    positive: Literal["down", "up"] | None = None
    range: tuple[float, float] | None = None
    sheet: str | int | None = None
    start: str | None = None
    strays: Literal["drop", "keep"] | None = None
    surface: float | None = None
    variable: str | None = None
    water: float | str | None = None
    where: tuple[tuple[str, tuple[str | float, ...]], ...] | None = None
    yearly: bool | None = None

    @property
    def missing_words(self) -> set[str]:
        """The texts that the user has said mark a missing value, in lower case."""
        return {one.lower() for one in self.missing or () if isinstance(one, str)}

    @classmethod
    def of(cls, table: Mapping[str, object], kind: Kind, species: str | None) -> "Spec":
        """Check the user's keys and their values."""
        for key in table:
            if key not in _CHECKS:
                raise InputError(f'a file has no key "{key}". {suggest(key, _CHECKS)}')
            if _ONLY_FOR.get(key, kind) != kind:
                raise InputError(f'"{key}" applies only to grid.{_ONLY_FOR[key]}. Remove it.')
            if kind == "mask" and key in ("positive", "surface"):
                raise InputError(f'"{key}" applies to depths, not to grid.mask. Remove it.')
        if "file" not in table:
            raise InputError('no file is named. Write { file = "name.csv" }.')
        return cls(kind, species, **{key: _CHECKS[key](key, value) for key, value in table.items()})

    def allow(self, what: str, *keys: str) -> None:
        """Refuse any key that would have no effect on `what` the file has turned out to be."""
        for key in _CHECKS:
            if key not in ("file", *keys) and getattr(self, key) is not None:
                useful = [k for k in keys if _ONLY_FOR.get(k, self.kind) == self.kind]
                raise InputError(f'"{key}" does not apply to {what}, whose keys are: {", ".join(useful)}.')


def require_cells(rows: int, columns: int) -> None:
    """Refuse a map that is empty or too large, before its values are read."""
    if rows < 1 or columns < 1:
        raise InputError("the map has no cells.")
    if rows * columns > MAX_CELLS:
        raise InputError(
            f"the map has {columns:,} × {rows:,} cells, and the limit is {MAX_CELLS:,} in all. "
            "Crop it to the lake, or coarsen it."
        )


def _text(key: str, value: object) -> str:
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise InputError(f"{key}: got {value!r}. Give text in quotes.")
    return value


def _path(key: str, value: object) -> Path:
    return Path(_text(key, os.fspath(value) if isinstance(value, os.PathLike) else value))


def _flag(key: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key}: got {value!r}. Give true or false.")
    return value


def _choice(*choices: str) -> _Check:
    return lambda key, value: require_choice(key, value, choices)


def _several(check: _Check, *counts: int) -> _Check:
    def check_each(key: str, value: object) -> tuple[object, ...]:
        items = value if isinstance(value, list | tuple) else [value]
        if not items or (counts and len(items) not in counts):
            wanted = " or ".join(map(str, counts)) or "one or more"
            raise InputError(f"{key}: got {value!r}. Give a list of {wanted}.")
        return tuple(check(key, item) for item in items)

    return check_each


def _text_or(check: _Check) -> _Check:
    return lambda key, value: _text(key, value).lower() if isinstance(value, str) else check(key, value)


def _name_or_count(key: str, value: object) -> str | int:
    return _text(key, value) if isinstance(value, str) else require_count(key, value)


def _entry(key: str, value: object) -> str | float:
    if isinstance(value, datetime.date):
        return value.isoformat()
    return _text(key, value) if isinstance(value, str) else require_number(key, value)


def _selection(key: str, value: object) -> tuple[tuple[str, tuple[str | float, ...]], ...]:
    if not isinstance(value, Mapping) or not value:
        raise InputError(f"{key}: got {value!r}. Name a column and its value, as in {key} = {{ depth = 0 }}.")
    return tuple((str(name), _several(_entry)(f"{key}.{name}", wanted)) for name, wanted in value.items())


_CHECKS: dict[str, _Check] = {
    "file": _path,
    "band": _text_or(require_count),
    "column": _name_or_count,
    "columns": _several(_text, 2, 3),
    "crs": lambda key, value: f"EPSG:{value}" if type(value) is int else _text(key, value),
    "date_order": _choice("day-first", "month-first"),
    "day": _entry,
    "decimal": _choice(".", ","),
    "encoding": _text,
    "feature": _several(lambda key, value: str(value) if type(value) is int else _text(key, value)),
    "islands": _flag,
    "labels": _flag,
    "layer": _text,
    "layout": _choice("matrix", "points", "table"),
    "max_gap": lambda key, value: require_number(key, value, above=0),
    "missing": _several(_entry),
    "near": _several(require_number, 2),
    "positive": _choice("down", "up"),
    "range": _several(require_number, 2),
    "sheet": _name_or_count,
    "start": lambda key, value: value.isoformat() if isinstance(value, datetime.date) else _text(key, value),
    "strays": _choice("drop", "keep"),
    "surface": require_number,
    "variable": _text,
    "water": _text_or(require_number),
    "where": _selection,
    "yearly": _flag,
}
_ONLY_FOR = {"water": "mask", "islands": "mask"}

NUMBER_KEYS = ("missing", "water", "positive", "surface")
"""The keys that say what a file's numbers mean, whatever its format."""
