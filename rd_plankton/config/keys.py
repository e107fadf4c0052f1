"""Declaring the keys of a run file as fields of dataclasses, and checking their values."""

import dataclasses
from collections.abc import Callable, Sequence
from types import UnionType
from typing import Any, Literal, TypeAlias, Union, get_args, get_origin

from rd_plankton.errors import require_choice, require_count, require_number

Table: TypeAlias = dict[str, Any]
"""A run file, or one of its tables, as `tomllib` reads it."""
Check: TypeAlias = Callable[[str, Any], Any]
"""Takes a dotted key and its value. Returns the value to keep, or raises an `InputError`."""


def key(check: Check | None = None, *, table: str = "", stored: bool = True) -> dict[str, Any]:
    """Return the metadata of a field that is a key of a run file.

    A key whose value is None is not written. Give a new key that default, and the descriptions of runs that
    do not use it stay the same, as the fingerprints of saved sweeps require.

    Parameters
    ----------
    check
        Applied to the value, unless that is None and so is the default.
    table
        The TOML table that holds the key. By default it stands at the top of the file.
    stored
        Whether a result records it. Only a key that cannot affect the numbers may be left out.
    """
    return {"check": check, "table": table, "stored": stored}


def keys_of(config: Any, table: str) -> dict[str, dataclasses.Field[Any]]:
    """Return the fields of a dataclass, or of an instance, that are keys of one table."""
    return {one.name: one for one in dataclasses.fields(config) if one.metadata.get("table") == table}


def values_of(config: Any, table: str) -> Table:
    """Return the values of the keys of one table."""
    return {name: getattr(config, name) for name in keys_of(config, table)}


def check_keys(config: Any) -> None:
    """Replace each value in a frozen dataclass by what its check returns."""
    for one in dataclasses.fields(config):
        check, value = one.metadata.get("check"), getattr(config, one.name)
        if check and not (value is None and one.default is None):
            dotted = f"{one.metadata['table']}.{one.name}".lstrip(".")
            object.__setattr__(config, one.name, check(dotted, value))


def takes_only_text(annotation: Any) -> bool:
    """Tell whether a type is `str` or a choice of words, with or without None."""
    if get_origin(annotation) in (Union, UnionType):
        return all(takes_only_text(one) for one in get_args(annotation) if one is not type(None))
    if get_origin(annotation) is Literal:
        return all(isinstance(one, str) for one in get_args(annotation))
    return annotation is str


def takes_a_list(annotation: Any) -> bool:
    """Tell whether one of the members of a union is a flat list."""
    return any(get_origin(one) in (tuple, Sequence) for one in get_args(annotation))


def number(*, above: float | None = None, least: float | None = None) -> Check:
    """Return the check of a finite number."""
    return lambda name, value: require_number(name, value, above=above, least=least)


def count(*, least: int = 1) -> Check:
    """Return the check of a whole number."""
    return lambda name, value: require_count(name, value, least=least)


def choice(*choices: str) -> Check:
    """Return the check of a word."""
    return lambda name, value: require_choice(name, value, choices)
