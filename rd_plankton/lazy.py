"""Deferring costly work: a result to its first use, and the search for garbage."""

import contextlib
import functools
import gc
import weakref
from collections.abc import Callable, Iterator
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


@contextlib.contextmanager
def collector_paused(*, freeze: bool = False) -> Iterator[None]:
    """Importing and compiling make so many objects that searching them for garbage would slow both.

    With `freeze`, all that exists at the end is never searched again. That suits only a process of our own.
    """
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if freeze:
            gc.freeze()
        if enabled:
            gc.enable()
