"""How long a run is, and what is kept of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from rd_plankton.errors import InputError, require_choice, require_count, require_number
from rd_plankton.run.schedule import exact

_DEFAULT_FRAMES = 400


@dataclass(frozen=True, init=False)
class OutputConfig:
    """The arguments of `Simulation.run` that shape the result, checked and with their defaults filled in."""

    days: float
    every: float
    precision: str
    species: tuple[str, ...] | None
    start: float
    coarsen: int
    series_every: float | None
    checkpoint_seconds: float

    def __init__(
        self,
        days: float,
        every: float | None = None,
        precision: str = "float32",
        species: Sequence[str] | None = None,
        start: float = 0.0,
        coarsen: int = 1,
        series_every: float | None = None,
        checkpoint_seconds: float = 60.0,
    ) -> None:
        days = require_number("days", days, above=0)
        if series_every is not None:
            series_every = require_number("output.series_every", series_every, above=0)
        every = (
            _default_every(days, series_every)
            if every is None
            else require_number("output.every", every, above=0)
        )
        if series_every is not None and exact(every) % exact(series_every):
            raise InputError(
                f"output.series_every: every = {every:g} is not a whole multiple of {series_every:g}. Try "
                f"{every / math.ceil(every / series_every)!r}."
            )
        if require_number("output.start", start, least=0) > days:
            raise InputError(
                f"output.start: day {start:g} is after the end of the run. Give {days:g} or less."
            )
        if species is not None and not isinstance(species, str | list | tuple):
            raise InputError(f'output.species: got {species!r}. Give a list of names, such as ["Q"].')
        vars(self).update(
            days=days,
            every=every,
            precision=require_choice("output.precision", precision, ("float32", "float64")),
            species=None if species is None else (species,) if isinstance(species, str) else tuple(species),
            start=float(start),
            coarsen=require_count("output.coarsen", coarsen),
            series_every=series_every,
            checkpoint_seconds=require_number("output.checkpoint_seconds", checkpoint_seconds, least=0),
        )

    @property
    def separate_series(self) -> bool:
        """Whether the lake-wide series have times of their own."""
        return self.start > 0 or self.series_every not in (None, self.every)

    def saved(self, names: Sequence[str]) -> list[str]:
        """Return those of a model's species whose fields are saved."""
        for name in self.species or ():
            require_choice("output.species", name, names)
        return [name for name in names if self.species is None or name in self.species]


def _default_every(days: float, series_every: float | None) -> float:
    least = days / _DEFAULT_FRAMES
    power = math.floor(math.log10(least))
    every = next(step for digit in (1, 2, 5, 10) if (step := float(f"{digit}e{power}")) >= least)
    # Saving more often than daily would shorten the step, so only a short run does it.
    every = max(every, 1.0) if days >= 100 else every
    return (
        every
        if series_every is None
        else float(math.ceil(exact(every) / exact(series_every)) * exact(series_every))
    )
