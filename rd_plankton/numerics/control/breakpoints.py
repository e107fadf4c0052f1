"""Breakpoints: the times at which the forcing switches, bends or pulses, so that steps can end on them.

An error estimate knows only the times that a step samples, and would pass over a pulse between two of them.
"""

import bisect
import math
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy

from rd_plankton.coordinates.mesh import Array
from rd_plankton.coordinates.time_series import YEAR, TimeSeries
from rd_plankton.domain.forcing import Varying, tables_in
from rd_plankton.errors import warn
from rd_plankton.formulas import Expression, Program, functions, names_in
from rd_plankton.formulas.hoisting import hoist
from rd_plankton.formulas.intervals import Interval, bounds
from rd_plankton.numerics.operators.reaction.source import KernelSource
from rd_plankton.numerics.problem import Problem

INSET = 2e-9
"""Breakpoints are known to 1e-9 day, so a step samples the forcing no nearer than this to its ends."""

BRIEF = 0.25
"""Error control sees any pulse that lasts more days than this."""

_WINDOW = 1024  # Days that are searched at a time. Windows are fixed, so steps do not depend on `days`.
_STEP_FUNCTIONS = ("less", "less_equal", "equal", "floor", "ceil", "sign")
_MOST_PLACES = 32
_MOST_INTERVALS = 40_000
_FINEST = 1 / 256  # The closest spacing, in days, that is imposed for the sake of a pulse that moves.


class _Window(NamedTuple):
    times: list[float]
    """Ascending, and ending with the first day of the next window."""
    abrupt: dict[float, float]
    """The abrupt ones, each with the days to the nearest other."""
    unsure_from: float


class Breakpoints:
    """Those of one problem, found a window at a time as the run reaches it.

    `quantities` are formulas of ``t``, of `tables`, and of `values`, which are numbers or have one for each
    cell.
    """

    def __init__(
        self, quantities: Iterable[Expression], tables: Mapping[str, TimeSeries], values: Mapping[str, Any]
    ) -> None:
        self._tables, self._values = tables, values
        quantities = list(quantities)
        nodes = dict.fromkeys(node for one in quantities for node in sympy.preorder_traversal(one))
        switches = [
            functions.floor(node.args[0] / node.args[1]) if node.func is functions.mod else node
            for node in nodes
            if type(node).__name__ in (*_STEP_FUNCTIONS, "mod") and any(map(self._is_timed, node.args))
        ]
        self._switches = [(one, *self._places(one)) for one in switches]
        self._formulas = [(one, *self._places(one)) for one in quantities if "t" in names_in(one)]
        self.forced = bool(tables or self._formulas)
        self._windows: dict[int, _Window] = {}

    @classmethod
    def of(cls, problem: Problem) -> "Breakpoints":
        """Return those of a problem's equations, parameters and forcing."""
        in_tank = problem.quadrature.parameters if problem.quadrature else {}
        source = KernelSource(problem.kinetics, {**problem.parameters, **in_tank})
        water = problem.domain.water
        terms: dict[Expression, Expression] = {}
        for name, term in (source.each_stage | source.each_cell).items():
            terms[sympy.Symbol(name)] = term.xreplace(terms)
        species, timed = {*problem.kinetics.names, *source.series}, {"t", *source.tables}
        quantities: list[Expression] = []

        def note(part: Expression) -> Expression:
            quantities.extend([part] if names_in(part) & timed else [])
            return part

        for rate in source.rates if source.forced else ():
            hoist(rate.xreplace(terms), lambda part: not names_in(part) & species, note)
        cells = {name: one[water] if one.shape == water.shape else one for name, one in source.maps.items()}
        tables = dict(source.tables)
        for key, value in problem.forcing.items():
            value = value.labelled(key) if isinstance(value, Varying) else value
            tables |= {label or key: table for label, table in tables_in(value).items()}
            if isinstance(value, Varying) and not value.series:
                quantities.append(value.expression)
                cells |= value.maps_in_water(water)
        return cls(dict.fromkeys(quantities), tables, source.constants | cells)

    def around(self, day: float) -> tuple[float, float]:
        """Return the last breakpoint on or before a day, and the first after it."""
        if not self.forced:
            return -math.inf, math.inf
        times = self._window(day).times
        place = bisect.bisect_right(times, day)
        return times[place - 1] if place else -math.inf, times[place]

    def is_abrupt(self, day: float) -> bool:
        """Whether the forcing jumps on this day, or starts to change steeply."""
        return self.forced and day in self._window(day).abrupt

    def first_abrupt(self, first: float, last: float, within: float) -> float:
        """Return the first abrupt day in a span that has another `within` so many days, or infinity."""
        for number in range(int(first // _WINDOW), int(last // _WINDOW) + 1) if self.forced else ():
            window = self._window(number * _WINDOW)
            span = slice(bisect.bisect_left(window.times, first), bisect.bisect_right(window.times, last))
            for day in window.times[span]:
                if window.abrupt.get(day, math.inf) < within:
                    return day
        return math.inf

    def warn_if_unsure(self, day: float) -> bool:
        """Warn, and return True, if there may be a switch up to this day that was not found."""
        unsure = self.forced and day >= (first := self._window(day).unsure_from)
        if unsure:
            warn(
                f"from day {first:g}, a formula of t switches at times that differ from place to place, or "
                "too often to follow, so a brief pulse may be passed over. Smooth the switch with tanh, or "
                f"set solver.dt to less than {BRIEF} and less than the briefest pulse."
            )
        return unsure

    def _is_timed(self, node: Expression) -> bool:
        """Whether an expression changes with time, other than by switches that it holds."""
        if node.is_Symbol:
            return bool(node.name == "t" or node.name in self._tables)
        return type(node).__name__ not in _STEP_FUNCTIONS and any(map(self._is_timed, node.args))

    def _places(self, expression: Expression) -> tuple[dict[str, Any], bool]:
        """Return the values in the cells that differ, or in a sample of them, and whether that is all."""
        values = {name: self._values[name] for name in sorted(names_in(expression) & self._values.keys())}
        maps = [name for name, value in values.items() if np.ndim(value)]
        mixture = sum(math.pi**number * values[name] for number, name in enumerate(maps))
        cells = np.unique(mixture, return_index=True)[1]
        sample = cells[np.unique(np.linspace(0, len(cells) - 1, _MOST_PLACES).round().astype(int))]
        return values | {name: values[name][sample] for name in maps}, len(sample) == len(cells)

    def _window(self, day: float) -> _Window:
        number = int(day // _WINDOW)
        if number not in self._windows:
            with np.errstate(all="ignore"):
                self._windows[number] = self._search(float(number * _WINDOW), float((number + 1) * _WINDOW))
            self._windows.pop(number - 2, None)
        return self._windows[number]

    def _search(self, first: float, last: float) -> _Window:
        days, unsure = np.arange(first, last + 1), [math.inf]
        knots, abrupt = [np.zeros(0)], [np.zeros(0)]
        for table in self._tables.values():
            bends, steep = _knots_of(table, first, last)
            knots.append(bends[bends % 1 != 0])
            abrupt.append(steep)
        edges = _merged([days, *knots], first, last)
        for switch, places, all_places in self._switches:
            if all_places:
                times, followed_to = self._switching_times(switch, places, edges)
                abrupt.append(times)
                unsure.append(followed_to)
            else:
                anywhere = {name: (np.min(value), np.max(value)) for name, value in places.items()}
                low, high = bounds(switch, anywhere | self._times(edges[:-1], edges[1:]))
                unsure.append(edges[:-1][low < high].min(initial=math.inf))
        known = _merged([*knots, *abrupt], first, last)
        for formula, places, all_places in self._formulas:
            samples = self._sample(formula, places, _merged([days, known], first, last))
            pulses = np.concatenate([_pulses(samples[0], values, known) for values in samples[1].T])
            if len(pulses) and not all_places:  # The cells that were not sampled have theirs in between.
                briefest = np.diff(pulses).min()
                unsure.append(pulses.min() if briefest < _FINEST else math.inf)
                abrupt.append(_spaced(pulses.min() - 1, pulses.max() + 1, max(briefest, _FINEST)))
            else:
                abrupt += [_spaced(2 * rise - fall, 2 * fall - rise, fall - rise) for rise, fall in pulses]
        times = _merged([*knots, *abrupt, days[-1:]], first, last)
        sudden = times[_is_near(times, np.concatenate(abrupt))]
        gaps = np.diff(sudden, prepend=-1e300, append=1e300)
        nearest = dict(zip(sudden.tolist(), np.minimum(gaps[:-1], gaps[1:]).tolist(), strict=True))
        return _Window(times.tolist(), nearest, min(unsure))

    def _times(self, starts: Array, ends: Array) -> dict[str, Interval]:
        """Return the range of ``t`` and of each table, over intervals that hold no knot."""
        tables = {name: (table.at(starts), table.at(ends)) for name, table in self._tables.items()}
        return {"t": (starts, ends)} | {
            name: (np.minimum(*at), np.maximum(*at)) for name, at in tables.items()
        }

    def _bounds(self, formula: Expression, places: Mapping[str, Any], starts: Array, ends: Array) -> Interval:
        here = {name: (value, value) for name, value in places.items()}
        return bounds(formula, here | self._times(starts[:, None], ends[:, None]))

    def _switching_times(
        self, switch: Expression, places: Mapping[str, Any], edges: Array
    ) -> tuple[Array, float]:
        """Narrow down the intervals in which a step function may change. Also say how far that succeeded."""
        starts, ends, followed_to = edges[:-1], edges[1:], math.inf
        for _ in range(13):
            starts, ends = _divided(starts, ends, 8)
            low, high = self._bounds(switch, places, starts, ends)
            open_ = np.flatnonzero((low < high).any(axis=1))
            if len(open_) > _MOST_INTERVALS:
                followed_to, open_ = float(starts[open_[_MOST_INTERVALS]]), open_[:_MOST_INTERVALS]
            starts, ends = starts[open_], ends[open_]
        return np.round(starts, 9), followed_to

    def _sample(self, formula: Expression, places: Mapping[str, Any], edges: Array) -> tuple[Array, Array]:
        """Return days and values [day, place], closer wherever it bends sharply or its bounds leave room."""
        program, starts, ends = Program([formula]), edges[:-1] + INSET, edges[1:] - INSET
        days, values, notable = [], [], None
        for _ in range(24):
            t = starts[:, None] + (ends - starts)[:, None] * np.linspace(0, 1, 5)
            tables = {name: table.at(t)[..., None] for name, table in self._tables.items()}
            (found,) = program({**places, **tables, "t": t[..., None]})
            days.append(t.ravel())
            values.append(found.reshape(t.size, -1))
            if notable is None:
                notable = 1e-3 * np.ptp(np.nan_to_num(found, posinf=0, neginf=0), axis=(0, 1))
            low, high = self._bounds(formula, places, starts, ends)
            seen, bend = np.ptp(found, axis=1), np.abs(np.diff(found, 2, axis=1)).max(axis=1)
            rough = (high - low > 3 * seen + notable) | (bend > seen / 4 + notable)
            rough = np.flatnonzero(rough.any(axis=1))[: _MOST_INTERVALS // found.shape[-1]]
            if not len(rough):
                break
            starts, ends = _divided(starts[rough], ends[rough], 2)
        ordered, first = np.unique(np.concatenate(days), return_index=True)
        return ordered, np.concatenate(values)[first]


def _knots_of(table: TimeSeries, first: float, last: float) -> tuple[Array, Array]:
    """Return a table's days, and those between which it changes by a fifth of its size within days."""
    days, values = table.knots()
    steep = np.abs(np.diff(values)) > 0.2 * np.abs(values).max() * np.maximum(np.diff(days) / 4, 1)
    years = YEAR * np.arange(first // YEAR, last // YEAR + 1) if table.yearly else np.zeros(1)
    ends = np.union1d(days[:-1][steep], days[1:][steep])
    return np.add.outer(years, days).ravel(), np.add.outer(years, ends).ravel()


def _divided(starts: Array, ends: Array, parts: int) -> tuple[Array, Array]:
    cuts = np.linspace(starts, ends, parts + 1, axis=1)
    return cuts[:, :-1].ravel(), cuts[:, 1:].ravel()


def _merged(groups: list[Array], first: float, last: float) -> Array:
    """Sort the times in a window. Those that are closer than they are known count as one."""
    times = np.concatenate(groups)
    times = np.unique(np.where(np.abs(times - times.round()) < 10 * INSET, times.round(), times))
    times = times[(times >= first) & (times <= last)]
    return times[np.diff(times, prepend=-math.inf) > 10 * INSET]


def _is_near(times: Array, others: Array) -> Any:
    others = np.sort(others)
    return np.searchsorted(others, times - 11 * INSET) < np.searchsorted(others, times + 11 * INSET)


def _pulses(days: Array, values: Array, known: Array) -> Array:
    """Return the middles [pulse, 2] of each rise and fall that follow closely, with no known time between."""
    changes, smooth = np.diff(values), np.diff(np.searchsorted(known, days)) == 0
    real = np.flatnonzero(smooth & np.isfinite(changes) & (np.abs(changes) > 1e-12 * np.abs(values[1:])))
    turns = np.flatnonzero(np.diff(np.sign(changes[real]), prepend=0))
    if len(turns) < 2:
        return np.zeros((0, 2))
    sizes, times = np.abs(changes[real]), (days[real] + days[real + 1]) / 2
    slopes, lengths = sizes / np.diff(days)[real], np.diff(turns, append=len(real))

    def middles(ends: Array) -> Array:
        # Only the steep part near one end counts, or a trend would draw the middle away from the pulse.
        near = slopes * (np.abs(times - np.repeat(ends, lengths)) <= 1)
        weights = sizes * (near >= np.repeat(np.maximum.reduceat(near, turns), lengths) / 10)
        return np.asarray(np.add.reduceat(weights * times, turns) / np.add.reduceat(weights, turns))

    rises, falls = middles(times[turns + lengths - 1])[:-1], middles(times[turns])[1:]
    unknown = np.searchsorted(known, rises - 10 * INSET) == np.searchsorted(known, falls + 10 * INSET)
    brief = unknown & (falls - rises < BRIEF) & (falls - rises > 100 * INSET)
    return np.column_stack([rises[brief], falls[brief]])


def _spaced(first: float, last: float, most: float) -> Array:
    """Return times that cover a span, a power of two apart, so that steps have few different lengths."""
    spacing = 2.0 ** math.floor(math.log2(most))
    return spacing * np.arange(math.floor(first / spacing), math.ceil(last / spacing) + 1, dtype=np.float64)
