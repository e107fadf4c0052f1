"""Movies of finished runs."""

import dataclasses
import json
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from xarray import Dataset

from rd_plankton.config.movie import parse_options
from rd_plankton.errors import InputError, error_context
from rd_plankton.files import PathLike
from rd_plankton.io.reading import opened
from rd_plankton.io.result import Result
from rd_plankton.plot.movie.encoding import FASTEST_GIF, check_movie_path
from rd_plankton.plot.movie.spec import FASTEST_FPS, plan
from rd_plankton.plot.movie.writing import Movie, film

Source = PathLike | Dataset


def movie(
    source: Source | Sequence[Source],
    output: PathLike | None = None,
    *,
    overwrite: bool = False,
    progress: Callable[[float, float], None] | None = None,
    **options: Any,
) -> Movie:
    """Make a movie of a run, or of several runs in step.

    The options start from the ``[movie]`` table that the run was made with, if it had one.

    Parameters
    ----------
    source : path, Dataset, or a list of them
        Several runs play side by side on one colour scale, on the days that all have saved.
    output : path, optional
        Ends in ``.mp4``, ``.gif``, or ``.png`` for numbered frames. By default ``movies/NAME.mp4``.
    progress : callable, optional
        Called with the number of frames done, and the number in all.
    fields : list of str, or "all"
        The species to show. By default the model's main algae.
    tank : bool
        Play the lake beside the time series of its mean and of its well-mixed twin.
    cores : bool
        Mark the spiral cores.
    bare : bool
        Show the field alone, with no lettering.
    size : {"720p", "1080p", "4K", "square"} or (width, height) in pixels
    theme : {"light", "dark"}
    title : str
        Shown as typed. By default the run's title.
    labels : list of str
        A caption for each run.
    days : (first, last)
    fps, seconds : float
        Frames a second, and the length of the movie. With both, frames are dropped or repeated.
    cmap : str, or a dict by species
        A colour map of cmocean or matplotlib.
    limits : (low, high), or a dict by species
        The ends of the colour scale, in the species' units.
    log : bool, or a dict by species
        Use a logarithmic scale.

    Returns
    -------
    Movie
        It has ``path``, ``frames``, ``fps`` and ``seconds``, and plays in a notebook.
    """
    sources: list[Any] = list(source) if isinstance(source, list | tuple) else [source]
    if not sources or not all(isinstance(one, str | os.PathLike | Dataset) for one in sources):
        raise InputError("source: give the path of a result, a Dataset, or a list of them.")
    names = [name_of(one) for one in sources]
    if output is None:
        output = Path("movies", f"{names[0] or 'movie'}{'-side-by-side' if len(names) > 1 else ''}.mp4")
    with ExitStack() as stack:
        runs = []
        for one in sources:
            result = stack.enter_context(opened(one))
            with error_context("source" if isinstance(one, Dataset) else os.fspath(one)):
                runs.append(Result(result))
        given = {key: value for key, value in options.items() if value is not None}
        chosen = parse_options(_inherited(runs, given) | given, runs[0].fields)
        fastest = FASTEST_GIF if Path(output).suffix.lower() == ".gif" else FASTEST_FPS
        if fastest == FASTEST_GIF and (chosen.fps or 0) > FASTEST_GIF:
            raise InputError(
                f"fps: browsers slow a GIF of {chosen.fps:g} down. Give {FASTEST_GIF:g} or less."
            )
        target = check_movie_path(output, overwrite=overwrite)
        board = plan(runs, names, chosen, fastest)
        if chosen.tank:
            from rd_plankton.experiment.well_mixed import tank_of

            board = dataclasses.replace(board, tank=tank_of(runs[0].dataset))
        return film(board, target, progress)


def name_of(source: Source) -> str:
    """Give the name of a result's file without its ending, or nothing if it has no file."""
    return Path(source.encoding.get("source", "") if isinstance(source, Dataset) else source).stem


def _inherited(runs: Sequence[Result], given: Mapping[str, Any]) -> dict[str, Any]:
    """Take the first run's own options, but for those that would work against what is given now."""
    first = runs[0]
    table: dict[str, Any] = json.loads(first.dataset.attrs.get("movie", "{}")) or {}
    listed = table.pop("fields", [])
    listed = [listed] if isinstance(listed, str) else listed
    if shown := [name for name in listed if name in first.fields] or (listed == ["all"] and first.fields):
        table["fields"] = shown
    # Colours that were chosen for one species would not suit another.
    for key in {"cmap", "limits", "log"} & set(table):
        if not isinstance(table[key], dict):
            table[key] = dict.fromkeys(shown or [first.field_name(None)], table[key])
        table[key] = {name: value for name, value in table[key].items() if name in first.fields}
    displaced = {
        "fps": ["seconds"],
        "seconds": ["fps"],
        "bare": ["tank"],
        "tank": ["bare"],
        "log": ["limits"],
    }
    dropped = [old for new, olds in displaced.items() if given.get(new) for old in olds]
    if len(runs) > 1:
        dropped += ["tank", "title", "labels"]
    return {key: value for key, value in table.items() if key not in dropped}
