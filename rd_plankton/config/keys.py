"""The keys of a run file and their types. Ranges are checked by the objects that are built from them."""

from collections.abc import Mapping
from typing import Any

import pydantic

from rd_plankton.errors import InputError, suggest
from rd_plankton.models import BY_NAME


class _Table(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(extra="forbid", strict=True)


class _Grid(_Table):
    size: Any = None
    cells: Any = None
    cell_size: Any = None
    boundary: str = ""
    mask: Any = None
    depth: Any = None
    origin: Any = None
    crs: str = ""


class _Solver(_Table):
    backend: str = ""
    scheme: str = ""
    dt: Any = None
    order: Any = None
    threads: Any = None


class _Output(_Table):
    every: Any = None
    precision: str = ""
    species: Any = None
    start: Any = None
    coarsen: Any = None
    series_every: Any = None
    checkpoint_seconds: Any = None


class _RunFile(_Table):
    title: str = ""
    model: str = ""
    days: Any
    seed: Any = None
    equilibrium: Any = None
    extinction_threshold: Any = None
    diffusivity: Any = None
    initial: Any = None
    equations: dict[str, str | float] = {}
    terms: dict[str, str | float] = {}
    species: dict[str, dict[str, Any]] = {}
    conserved: dict[str, str] = {}
    parameters: dict[str, Any] = {}
    grid: _Grid = _Grid()
    solver: _Solver = _Solver()
    output: _Output = _Output()
    movie: dict[str, Any] = {}


TOP = tuple(_RunFile.model_fields)
SECTIONS = {
    "grid": tuple(_Grid.model_fields),
    "solver": tuple(_Solver.model_fields),
    "output": tuple(_Output.model_fields),
}


def in_lower_case(table: Mapping[str, Any]) -> dict[str, Any]:
    """Return the table with our own keys in lower case. Names of species and parameters keep theirs."""

    def lowered(entries: Mapping[str, Any]) -> dict[str, Any]:
        keys = [key.lower() for key in entries]
        if twice := [key for key in keys if keys.count(key) > 1]:
            raise InputError(f"{twice[0]}: this is given twice, in different letter case. Keep one.")
        return dict(zip(keys, entries.values(), strict=True))

    return {
        key: lowered(value) if key in (*SECTIONS, "movie") and isinstance(value, Mapping) else value
        for key, value in lowered(table).items()
    }


def require_known_keys(table: Mapping[str, Any]) -> None:
    """Raise one error, for the first key that is unknown, of the wrong type, or missing."""
    try:
        _RunFile.model_validate(table)
    except pydantic.ValidationError as failure:
        error = min(failure.errors(), key=lambda one: one["type"] == "missing")
        path = [str(part) for part in error["loc"][:2]]
        if error["type"] == "missing":
            problem = (
                "this is missing. Give the length of the run, as in days = 365, above the first [table]."
            )
        elif error["type"] == "extra_forbidden":
            problem = f'there is no key "{path[-1]}" here. {_remedy(path, table)}'
        else:
            wanted = (
                "text in quotes" if error["type"] == "string_type" else f"a table, under [{'.'.join(path)}]"
            )
            problem = f"got {error['input']!r}. Give {wanted}."
        raise InputError(f"{'.'.join(path)}: {problem}") from None


def _remedy(path: list[str], table: Mapping[str, Any]) -> str:
    key, model = path[-1], BY_NAME.get(str(table.get("model")))
    parameters = [one.name for one in model.kinetics.parameters] if model else table.get("parameters")
    known = list(parameters) if isinstance(parameters, list | dict) else []
    if alike := sorted((name for name in known if name.lower() == key.lower()), key=lambda name: name != key):
        return f"It belongs under [parameters], as parameters.{alike[0]}."
    if homes := [section for section, keys in SECTIONS.items() if key in keys]:
        return f"It belongs under [{homes[0]}], as {homes[0]}.{key}."
    if key in TOP:
        return "Move it to the top of the file, above the first [table]."
    return suggest(key, SECTIONS[path[0]] if len(path) > 1 else TOP)
