"""Deferring a costly result to its first use."""

import functools
import weakref
from collections.abc import Callable
from typing import TypeVar

Argument = TypeVar("Argument")
Result = TypeVar("Result")


def weak_cache(function: Callable[[Argument], Result]) -> Callable[[Argument], Result]:
    """Memoise a function of one immutable object, for as long as that object lives."""
    results: weakref.WeakKeyDictionary[Argument, Result] = weakref.WeakKeyDictionary()

    @functools.wraps(function)
    def cached(argument: Argument) -> Result:
        if argument not in results:
            results[argument] = function(argument)
        return results[argument]

    return cached
