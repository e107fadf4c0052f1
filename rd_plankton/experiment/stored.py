"""Rebuilding an Experiment, or its run file, from the description that a result stores."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomli_w

from rd_plankton.config.keys import Table
from rd_plankton.domain.fields import Quantity
from rd_plankton.errors import InputError, error_context
from rd_plankton.experiment.experiment import Experiment
from rd_plankton.formulas import words_in
from rd_plankton.io.readers.spec import Spec
from rd_plankton.io.schema import MAPS
from rd_plankton.setup import serialise

if TYPE_CHECKING:
    import xarray as xr


def table_in(result: "xr.Dataset") -> Table:
    """Return the run file, with ``{"variable": name}`` for each map that came from a file or an array."""
    if "description" not in result.attrs:
        raise InputError("this does not hold the description of a lake. Give the result of a run.")
    table: Table = json.loads(result.attrs["description"])
    heading = {key: table.pop(key) for key in ("title", "model") if key in table}
    movie = {"movie": json.loads(result.attrs["movie"])} if "movie" in result.attrs else {}
    days = float(result.attrs["days_planned"])
    if first_saved_day(result) > days:  # A callback ended the run before then.
        table["output"]["start"] = days
    return heading | {"days": days} | table | movie


def first_saved_day(result: "xr.Dataset") -> float:
    """Return ``output.start`` as it was given."""
    return float(json.loads(result.attrs["description"]).get("output", {}).get("start", 0.0))


def experiment_in(result: "xr.Dataset") -> Experiment:
    """Rebuild the experiment from the stored maps, so that it needs no other file and no generator."""
    stored = [str(name) for name, one in result.items() if str(name).startswith(MAPS) and one.ndim == 2]
    maps: dict[str, object] = {name: result[name].values for name in stored}
    source = str(result.encoding.get("source", "the result"))
    table = table_in(result)
    for path, entry in serialise.entries_of_maps(table):
        if isinstance(entry, dict) and "digest" in entry:
            with error_context(".".join(path)):
                maps[serialise.name_of(path)] = _series_in(result, entry)
        elif isinstance(entry, str) and path[0] != "grid" and words_in(entry) & set(table.get("inputs", ())):
            maps.pop(serialise.name_of(path), None)  # It goes on following its inputs.
    return Experiment.build(Path(source).stem, serialise.with_maps(table, maps), {}, source)


def _series_in(result: "xr.Dataset", entry: Table) -> object:
    """Return maps through time, from the result's own copy or from the file that it refers to."""
    import xarray as xr

    from rd_plankton.io.readers.netcdf import from_labelled

    if "file" not in entry:
        time = f"{entry['variable']}_time"
        frames = xr.DataArray(result[entry["variable"]].variable, {time: result[time]})
        return from_labelled(frames, Spec("value", yearly=entry.get("yearly"), max_gap=math.inf))
    series = Quantity(_without_digest(entry)).map
    if getattr(series, "digest", None) != entry["digest"]:
        raise InputError(f"{entry['file']} is not as it was when this run began. Put the original back.")
    return series


def _without_digest(entry: Table) -> Table:
    return {key: one for key, one in entry.items() if key != "digest"}


def run_file_in(result: "xr.Dataset", path: Path) -> str:
    """Return the text of a run file that repeats the result at `path`, and takes its maps from there."""

    def link(value: object) -> Any:
        if not isinstance(value, dict):
            return value
        value = _without_digest(value) if value.keys() & {"file", "variable"} else value
        if value.keys() - {"yearly"} == {"variable"} and str(value["variable"]).startswith(MAPS):
            return {"file": str(path.resolve()), **value}
        return {key: link(one) for key, one in value.items()}

    return tomli_w.dumps(link(table_in(result)))
