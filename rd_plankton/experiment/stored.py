"""The experiment that a result remembers."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomli_w

from rd_plankton.config.keys import Table
from rd_plankton.errors import InputError
from rd_plankton.experiment.experiment import Experiment
from rd_plankton.setup import serialise

if TYPE_CHECKING:
    import xarray as xr

_MAPS = ("parameters_", "diffusivity_", "initial_", "grid_")


def table_in(result: "xr.Dataset") -> Table:
    """Return the run file, with ``{"variable": name}`` for each map that came from a file or an array."""
    if "description" not in result.attrs:
        raise InputError("this does not hold the description of a lake. Give the result of a run.")
    table: Table = json.loads(result.attrs["description"])
    heading = {key: table.pop(key) for key in ("title", "model") if key in table}
    movie = {"movie": json.loads(result.attrs["movie"])} if "movie" in result.attrs else {}
    return heading | {"days": float(result.attrs["days_planned"])} | table | movie


def experiment_in(result: "xr.Dataset") -> Experiment:
    """Rebuild the experiment from the stored maps, so that it needs no other file and no generator."""
    maps = {
        str(name): one.values for name, one in result.items() if str(name).startswith(_MAPS) and one.ndim == 2
    }
    source = str(result.encoding.get("source", "the result"))
    return Experiment.build(Path(source).stem, serialise.with_maps(table_in(result), maps), {}, source)


def run_file_in(result: "xr.Dataset", path: Path) -> str:
    """Return the text of a run file that repeats the result at `path`, and takes its maps from there."""

    def link(value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        if value.keys() == {"variable"} and str(value["variable"]).startswith(_MAPS):
            return {"file": str(path.resolve()), **value}
        return {key: link(one) for key, one in value.items()}

    return tomli_w.dumps(link(table_in(result)))
