"""Declaring the keys of a run file as fields of dataclasses, each with its default and its check."""

import copy
import dataclasses
from collections.abc import Callable
from typing import Any, TypeAlias

from rd_plankton.errors import require_choice, require_count, require_number

Check: TypeAlias = Callable[[str, Any], object]
"""Takes a dotted key and its value. Returns the value to keep, or raises an `InputError`."""


def key(check: Check, default: object = None, *, table: str = "", stored: bool = True) -> Any:
    """Return a field that is a key of a run file.

    Parameters
    ----------
    check
        Applied to the value, unless that is None and so is the default.
    default
        A key whose value is None is not written. Give a new key that default, and the descriptions of runs
        that do not use it stay the same, as the fingerprints of saved sweeps require.
    table
        The TOML table that holds the key. By default it stands at the top of the file.
    stored
        Whether a result records it. Only a key that cannot affect the numbers may be left out.
    """
    metadata = {"check": check, "table": table, "stored": stored}
    if isinstance(default, dict):
        return dataclasses.field(default_factory=default.copy, metadata=metadata)
    return dataclasses.field(default=default, metadata=metadata)


def checks_of(kind: type) -> dict[str, Callable[[str, Any], Any]]:
    """Return the check of each key of a dataclass."""
    return {one.name: one.metadata["check"] for one in dataclasses.fields(kind) if one.metadata}


def check_keys(config: Any) -> None:
    """Replace each value in a frozen dataclass by what its check returns."""
    for one in dataclasses.fields(config):
        check, value = one.metadata.get("check"), getattr(config, one.name)
        if check and not (value is None and one.default is None):
            dotted = f"{one.metadata['table']}.{one.name}".lstrip(".")
            object.__setattr__(config, one.name, check(dotted, value))


def copied(_: str, value: object) -> object:
    """The check of a value that can be judged only on a grid. It keeps a copy, which no one can change."""
    return copy.deepcopy(value)


def number(*, above: float | None = None, least: float | None = None) -> Check:
    """Return the check of a finite number."""
    return lambda name, value: require_number(name, value, above=above, least=least)


def count(*, least: int = 1) -> Check:
    """Return the check of a whole number."""
    return lambda name, value: require_count(name, value, least=least)


def choice(*choices: str) -> Check:
    """Return the check of a word."""
    return lambda name, value: require_choice(name, value, choices)
