"""Deferring work to its first use: imports, so that the command starts quickly, and costly results."""

import functools
import importlib
import weakref
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

Argument = TypeVar("Argument")
Result = TypeVar("Result")


def lazy_attributes(package: str, modules: Mapping[str, Sequence[str]]) -> Callable[[str], Any]:
    """Return a ``__getattr__`` for a package, given the names that each of its modules defines.

    A module that is listed with no names is itself the attribute.
    """

    def attribute(name: str) -> Any:
        for module, names in modules.items():
            if name in (names or [module]):
                found = importlib.import_module(f"{package}.{module}")
                return getattr(found, name) if names else found
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return attribute


def weak_cache(function: Callable[[Argument], Result]) -> Callable[[Argument], Result]:
    """Memoise a function of one immutable object, for as long as that object lives."""
    results: weakref.WeakKeyDictionary[Argument, Result] = weakref.WeakKeyDictionary()

    @functools.wraps(function)
    def cached(argument: Argument) -> Result:
        if argument not in results:
            results[argument] = function(argument)
        return results[argument]

    return cached
