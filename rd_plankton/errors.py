"""What can go wrong, and how it is told."""

import difflib
import math
import numbers
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


class InputError(ValueError):
    """Something that the user gave cannot be used. The command exits with 2."""


class RunError(RuntimeError):
    """Work that had started could not be finished. The command exits with 1."""

    result: Any = None
    """The good frames of a run in memory that failed, as a Dataset."""


class Interrupted(KeyboardInterrupt):
    """A signal stopped the work in good order. The command exits with 128 plus the signal's number."""

    result: Any = None
    """The frames of a run in memory, or the members that a sweep had finished, as a Dataset."""

    def __init__(self, message: str, number: int = 2) -> None:
        super().__init__(message)
        self.number = number


class PlanktonWarning(UserWarning):
    """A result needs care in its reading."""


def warn(message: str) -> None:
    """Issue a `PlanktonWarning`."""
    warnings.warn(message, PlanktonWarning, stacklevel=3)


def suggest(name: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name, or else all of them."""
    names = list(known)
    simplified = {_simplify(option): option for option in names}
    if nearest := difflib.get_close_matches(_simplify(name), simplified, n=1):
        return f'Did you mean "{simplified[nearest[0]]}"?'
    return f"Choose from: {', '.join(names)}." if names else "Remove it."


def _simplify(name: str) -> str:
    return str(name).lower().replace("_", "").replace("-", "")


@contextmanager
def error_context(where: str | Path) -> Iterator[None]:
    """Put a file's name or a key in front of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def require_choice(key: str, value: object, choices: Iterable[str]) -> str:
    """Return `value` if it is one of `choices`."""
    options = list(choices)
    if not isinstance(value, str) or value not in options:
        raise InputError(f'{key}: "{value}" is not known. {suggest(str(value), options)}')
    return value


def require_number(
    key: str, value: object, *, above: float | None = None, least: float | None = None
) -> float:
    """Return `value` as a finite float that is greater than `above` and no less than `least`."""
    wanted = "a finite number"
    if above is not None:
        wanted = f"a number above {above:g}"
    if least is not None:
        wanted = f"a number of {least:g} or more"
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{key}: got {value!r}. Give {wanted}.")
    number = math.inf if abs(value) > 1e308 else float(value)  # type: ignore[operator]
    too_low = (above is not None and number <= above) or (least is not None and number < least)
    if too_low or not math.isfinite(number):
        raise InputError(f"{key}: got {number:g}. Give {wanted}.")
    return number


def require_count(key: str, value: object, *, least: int = 1) -> int:
    """Return `value` as a whole number that is no less than `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value % 1 != 0 or value < least:
        raise InputError(f"{key}: got {value!r}. Give a whole number of {least} or more.")
    return int(math.floor(value))  # noqa: RUF046 - NumPy floors to a float.
