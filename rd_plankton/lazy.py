"""Importing a package's names when they are first used, so that the command and workers start quickly."""

import importlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any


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
