"""Changing single keys of a run file, as ``--set parameters.K=8`` does."""

import tomllib
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from rd_plankton.config.keys import Table, takes_a_list
from rd_plankton.config.run_file import SECTIONS
from rd_plankton.errors import InputError

_KEYS = {f"{table}.{name}": key for table, keys in SECTIONS.items() for name, key in keys.items()}
_LISTS = ["movie.fields", "movie.days", *(name for name, key in _KEYS.items() if takes_a_list(key.type))]
"""The keys whose lists need no brackets."""
_EXCLUSIVE = {"cells": "cell_size", "cell_size": "cells"}


def parse_value(text: str) -> object:
    """Read a TOML value. Whatever is not one, such as a bare word or a formula, is text."""
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        try:
            return float(text)  # Such as .5 and 5., which TOML does not allow.
        except ValueError:
            return text.strip()
    # TOML would take 2026-05-01 for a date, and drop all that follows a #.
    if hasattr(value, "isoformat") or ("#" in text and text.strip()[0] not in "\"'[{"):
        return text.strip()
    return value


def parse_setting(text: str) -> tuple[str, object]:
    """Split ``KEY=VALUE``."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {text}: give KEY=VALUE, as in parameters.K=8.")
    key, parsed = key.strip(), parse_value(value)
    if key in _LISTS and isinstance(parsed, str) and "," in parsed and not parsed.startswith("["):
        return key, [parse_value(item) for item in parsed.split(",")]
    return key, value.strip() if key.endswith("title") and not isinstance(parsed, str) else parsed


def with_settings(table: Mapping[str, object], settings: Mapping[str, object]) -> Table:
    """Return a copy of the table with dotted keys set. Files that they name start at the current folder."""
    changed: Table = dict(table)
    for key, value in settings.items():
        *parents, last = str(key).split(".")
        inner = changed
        for depth, parent in enumerate(parents, start=1):
            old = inner.get(parent, {})
            if not isinstance(old, Mapping):
                whole = ".".join(parents[:depth])
                raise InputError(
                    f"{key}: {whole} is {old!r}, which has no part to set. Set all of it: {whole}={{ ... }}."
                )
            inner[parent] = dict(old)
            inner = inner[parent]
        plain = value.item() if isinstance(value, np.generic) else value
        inner |= with_absolute_paths({last: plain}, Path.cwd(), len(parents))
        if parents == ["grid"] and last in _EXCLUSIVE and f"grid.{_EXCLUSIVE[last]}" not in settings:
            inner.pop(_EXCLUSIVE[last], None)
    return changed


def with_absolute_paths(table: Mapping[str, object], folder: Path, depth: int = 0) -> Table:
    """Return the table with each ``file`` found from `folder`."""

    def resolve(key: str, value: object) -> object:
        if isinstance(value, Mapping) and key not in ("equations", "terms", "species", "movie"):
            return with_absolute_paths(value, folder, depth + 1)
        if key != "file" or depth == 0 or not isinstance(value, str | Path):
            return value
        path = folder / Path(value).expanduser()
        # A run file from Windows has backslashes between its folders.
        return str(path if path.exists() else folder / Path(str(value).replace("\\", "/")).expanduser())

    return {key: resolve(key, value) for key, value in table.items()}
