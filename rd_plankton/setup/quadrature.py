"""A quadrature rule for the mean of the reaction rates over the volume of a lake.

A stirred lake has the same densities u in every cell, so du/dt = Σ v_i f(u, p_i, t), where cell i has the
share v_i of the volume and the parameters p_i. That sum is cut down to a few representative cells:

1. Cells with the same parameters are merged, which is exact.
2. If the rates are linear in m functions of the maps, as logistic growth is in 1/K, then m + 1 cells can
   reproduce the means of those functions (Carathéodory's theorem). Non-negative least squares finds them.
   That is exact too.
3. Otherwise the cells are a stratified sample of the parameters' joint distribution. Its weights are
   calibrated so that it gives the lake's mean rates at some trial states and days. Other trials estimate its
   error, and the sample grows until that is small.
4. Maps that change in time have no lasting distribution. The cells are then a regular lattice.

Weights are positive, so the mean rates keep densities positive and sums conserved if each cell's rates do.
"""

import contextlib
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import sympy

from rd_plankton.coordinates.low_discrepancy import golden_sequence
from rd_plankton.coordinates.mesh import Array
from rd_plankton.domain.forcing import Quadrature, Value, Varying, in_cells, is_patchy, value_at
from rd_plankton.domain.map_series import Indices
from rd_plankton.formulas import Expression, Program, names_in
from rd_plankton.numerics.problem import Problem

_TRIALS = 48
"""The states that calibrate a sample. As many again test it."""
_REFERENCE_CELLS = 2**17
"""A sample of this size stands for a larger lake in the trials."""
_MOST_FACTORS = 64
_TRIAL_DAYS = 12
_LATTICE_TOLERANCE = 2e-4


def varying_in_space(lake: Problem) -> dict[str, Value]:
    """Return the parameters of the rates that differ from place to place."""
    used = set().union(*map(names_in, lake.kinetics.full_rates))
    return {
        name: value
        for name, value in lake.parameters.items()
        if name in used and is_patchy(value, lake.domain.water)
    }


def quadrature_of(lake: Problem, days: float, sizes: Sequence[int], tolerance: float) -> Quadrature | None:
    """Return the rule for the first `days` days, or None if the rates are the same everywhere.

    A sample has the first of the `sizes` at which its estimated relative error is within `tolerance`.
    """
    varying, water = varying_in_space(lake), lake.domain.water
    if not varying:
        return None
    if any(isinstance(value, Varying) and value.series for value in varying.values()):
        return _lattice_rule(lake, varying, days, sizes)
    rates, maps = _in_terms_of_maps(lake, varying)
    cells, volumes = _distinct_cells(list(maps.values()), lake.domain.volume[water])
    maps = {name: values[cells] for name, values in maps.items()}
    factors, separable = _factors_of_rates(rates, maps)
    moments = np.array([*maps.values(), *factors])
    moments = _centred(moments[np.isfinite(moments).all(axis=1)], volumes)

    rule = _exact_rule(moments, volumes) if separable else None
    if rule is None and len(volumes) <= sizes[0]:
        rule = np.arange(len(volumes)), volumes
    error = 0.0
    if rule is None:
        trials = _Trials(lake, rates, maps, days)
        rule, error = _sampled_rule(trials, moments, volumes, sizes, tolerance)
    chosen = np.flatnonzero(water)[cells[rule[0]]]
    local = {name: in_cells(value, chosen) for name, value in varying.items()}
    return Quadrature(rule[1] / rule[1].sum(), local, error)


def sample_of(
    maps: Sequence[Array], volumes: Array, count: int, *, favour_extremes: bool = False
) -> tuple[Indices, Array]:
    """Return at most `count` cells, and weights that keep the means of the maps and of their products."""
    cells, volumes = _distinct_cells(maps, volumes)
    if len(cells) <= count:
        return cells, volumes
    rows = [one[cells] for one in maps if np.isfinite(one).all()]
    rows += [one * other for one, other in itertools.combinations_with_replacement(rows[:6], 2)]
    moments = _centred(np.reshape(rows, (-1, len(cells))), volumes)
    importance = _importance(moments, volumes) if favour_extremes else volumes
    chosen, weights = _stratified(volumes, importance, count)
    return cells[chosen], _calibrated(weights, moments[:, chosen])


def _lattice_rule(
    lake: Problem, varying: Mapping[str, Value], days: float, sizes: Sequence[int]
) -> Quadrature:
    """Return the midpoint rule on squares of cells, as large as the rates on a few trial days allow."""
    water, volume = lake.domain.water, lake.domain.volume[lake.domain.water]
    rows, columns = np.nonzero(water)
    wet = np.flatnonzero(water)
    sides = [math.ceil(math.sqrt(len(wet) / size)) | 1 for size in sizes]  # An odd side has a middle cell.
    rules = []
    for side in dict.fromkeys(sides):
        squares = np.unique(rows // side * water.shape[1] + columns // side, return_inverse=True)[1]
        weights = np.bincount(squares, volume)
        off_centre = sum(
            (one - (np.bincount(squares, one * volume) / weights)[squares]) ** 2 for one in (rows, columns)
        )
        order = np.lexsort((np.asarray(off_centre), squares))
        rules.append((order[np.flatnonzero(np.diff(squares[order], prepend=-1))], weights))
    errors = np.zeros((_TRIAL_DAYS, len(rules)))
    random, program = np.random.default_rng(0), Program(lake.kinetics.full_rates)
    for trial, day in enumerate(np.sort(random.uniform(0, days, _TRIAL_DAYS))):
        values = {name: value_at(in_cells(one, wet), day) for name, one in lake.parameters.items()}
        for species, field in zip(lake.kinetics.species, lake.start, strict=True):
            usual = lake.domain.mean(np.abs(field)) or species.typical
            values[species.name] = usual * 10 ** random.uniform(-1.5, 0.7)
        rates = np.array(np.broadcast_arrays(volume, *program(values | {"t": day}))[1:])
        with np.errstate(all="ignore"):
            gaps = [
                (rates[:, cells] @ weights - rates @ volume) / (np.abs(rates) @ volume)
                for cells, weights in rules
            ]
        errors[trial] = np.abs(np.nan_to_num(gaps)).max(axis=1)
    typical = errors.mean(axis=0)
    best = next((number for number, error in enumerate(typical) if error <= _LATTICE_TOLERANCE), -1)
    cells, weights = rules[best]
    local = {name: in_cells(value, wet[cells]) for name, value in varying.items()}
    return Quadrature(np.asarray(weights / weights.sum()), local, float(typical[best]))


def _in_terms_of_maps(lake: Problem, varying: Mapping[str, Any]) -> tuple[list[Expression], dict[str, Array]]:
    """Return the rates that vary, with formulas of x, y and t written out, and their maps in the water."""
    maps: dict[str, Array] = {}
    formulas = {}
    for name, value in varying.items():
        if isinstance(value, Varying):
            maps |= value.labelled(name).maps
            formulas[sympy.Symbol(name)] = value.labelled(name).expression
        else:
            maps[name] = value
    rates = [rate.xreplace(formulas) for rate in lake.kinetics.full_rates if names_in(rate) & varying.keys()]
    return rates, {name: field[lake.domain.water] for name, field in maps.items()}


def _distinct_cells(maps: Sequence[Array], volumes: Array) -> tuple[Indices, Array]:
    """Return one cell for each combination of values, and the volume that has it.

    They stand along a Morton curve through the ranks of the maps, so that neighbours have similar values.
    """
    ranks = [np.unique(values, return_inverse=True)[1] for values in maps]
    kinds = ranks[0]
    for rank in ranks[1:]:
        if kinds.max() + 1 < len(kinds):
            kinds = np.unique(kinds * (rank.max() + 1) + rank, return_inverse=True)[1]
    cells = np.empty(kinds.max() + 1, np.intp)
    cells[kinds] = np.arange(len(kinds))
    volumes = np.asarray(np.bincount(kinds, volumes), np.float64)
    if len(maps) == 1:
        return cells, volumes
    bits = min(10, max(1, 62 // len(maps)))
    digits = [(rank[cells] << bits) // (rank.max() + 1) for rank in ranks[:62]]
    curve = np.zeros(len(cells), np.int64)
    for bit, digit in itertools.product(reversed(range(bits)), digits):
        curve = 2 * curve + (digit >> bit & 1)
    order = np.argsort(curve, kind="stable")
    return cells[order], volumes[order]


def _factors_of_rates(rates: Sequence[Expression], maps: Mapping[str, Array]) -> tuple[list[Array], bool]:
    """Return the functions of the maps alone that multiply terms of the rates, and whether that is all."""
    separable = True

    def factors(node: Expression) -> set[Expression]:
        nonlocal separable
        if names_in(node).isdisjoint(maps):
            return {sympy.S.One}
        if names_in(node) <= maps.keys():
            return {node}
        if node.is_Add:
            return set().union(*map(factors, node.args))
        if node.is_Mul:
            parts = [factors(part) for part in node.args]
            if math.prod(map(len, parts)) <= _MOST_FACTORS:
                return {sympy.Mul(*choice) for choice in itertools.product(*parts)}
        separable = False
        return {sympy.S.One}

    found = sorted(filter(names_in, set().union(*map(factors, rates))), key=str)
    values = Program(found[:_MOST_FACTORS])(maps)
    return values, separable and len(found) <= _MOST_FACTORS and all(np.isfinite(one).all() for one in values)


def _centred(rows: Array, volumes: Array) -> Array:
    """Shift each row to a mean of 0 over the volume, and scale it by its mean size."""
    sizes = np.abs(rows) @ volumes
    return np.asarray((rows - (rows @ volumes)[:, None]) / np.where(sizes > 0, sizes, 1.0)[:, None])


def _exact_rule(moments: Array, volumes: Array) -> tuple[Indices, Array] | None:
    """Return few cells and positive weights under which each centred row has a mean of 0 too."""
    from scipy.optimize import nnls

    matrix = np.vstack([np.ones_like(volumes), moments])
    # The cost grows as the square of the cells, and a sample with the extremes nearly always holds a rule.
    sample = np.linspace(0, len(volumes) - 1, 512).astype(np.intp)
    sample = np.unique(np.concatenate([sample, matrix.argmin(axis=1), matrix.argmax(axis=1)]))
    for cells in (sample, np.arange(len(volumes))):
        with contextlib.suppress(RuntimeError):
            weights, residual = nnls(matrix[:, cells], np.eye(len(matrix))[0])
            if residual < 1e-10:
                return cells[weights > 0], weights[weights > 0]
    return None


class _Trials:
    """The rates at seeded random states and days, which span the densities that a run is likely to meet."""

    def __init__(
        self, lake: Problem, rates: Sequence[Expression], maps: Mapping[str, Array], days: float
    ) -> None:
        random, count = np.random.default_rng(0), 2 * _TRIALS
        self._program, self._maps = Program(rates), maps
        times = random.uniform(0, days, (count, 1))
        self._values = {"t": times}
        for name, value in lake.parameters.items():
            self._values[name] = value_at(in_cells(value, np.flatnonzero(lake.domain.water)[:1]), times)
            if isinstance(value, Varying):
                self._values |= {label: one.at(times) for label, one in value.labelled(name).tables.items()}
        # A half-saturation matters most at densities of its own size.
        sizes = [np.abs(np.nan_to_num(values)).mean() for values in maps.values()]
        for species, field in zip(lake.kinetics.species, lake.start, strict=True):
            usual = lake.domain.mean(np.abs(field)) or species.typical
            centres = np.resize([usual, usual, usual, usual, species.typical, species.typical, 0, 0], count)
            centres = np.where(centres, centres, random.choice(sizes, count))
            densities = centres * 10 ** random.uniform(-1.5, 0.7, count)
            signs = random.choice([-1 if species.signed else 1, 1], count)
            self._values[species.name] = (densities * signs)[:, None]

    def __call__(self, cells: Indices) -> Array:
        """Return the rates as [trial, species, cell]."""
        rates = self._program(self._values | {name: values[cells] for name, values in self._maps.items()})
        return np.stack([np.broadcast_to(rate, (2 * _TRIALS, len(cells))) for rate in rates], axis=1)


def _sampled_rule(
    trials: _Trials, moments: Array, volumes: Array, sizes: Sequence[int], tolerance: float
) -> tuple[tuple[Indices, Array], float]:
    """Return a calibrated sample, and its error in nine trials out of ten, relative to the size of a rate."""
    importance = _importance(moments, volumes)
    cells, weights = _stratified(volumes, importance, _REFERENCE_CELLS)
    weights = _calibrated(weights, moments[:, cells])
    mean, size = np.zeros((2, *trials(cells[:1]).shape[:2]))
    with np.errstate(all="ignore"):
        for first in range(0, len(cells), 512):
            rates, shares = trials(cells[first : first + 512]), weights[first : first + 512]
            mean += rates @ shares
            size += np.abs(rates) @ shares
        for count in sizes:
            cells, weights = _stratified(volumes, importance, count)
            if count >= len(volumes):
                return (cells, weights), 0.0
            gaps = (trials(cells) - mean[..., None]) / size[..., None]
            gaps[~np.isfinite(gaps).all(axis=2)] = 0.0
            weights = _calibrated(weights, np.vstack([moments[:, cells], *gaps[:_TRIALS]]))
            error = float(np.quantile(np.abs(gaps[_TRIALS:] @ weights).max(axis=1), 0.9))
            if error <= tolerance:
                break
    return (cells, weights), error


def _importance(moments: Array, volumes: Array) -> Array:
    """Return how densely to sample each cell: more so far from the mean, as at an outfall."""
    spread = np.abs(moments) @ volumes
    return np.asarray(volumes * (1 + (1 / (spread + 1e-12)) @ np.abs(moments) / max(len(moments), 1)))


def _stratified(volumes: Array, importance: Array, count: int) -> tuple[Indices, Array]:
    """Cut the cells into `count` strata of equal importance. Return a cell and the volume of each."""
    if count >= len(volumes):
        return np.arange(len(volumes)), volumes
    strata = ((np.cumsum(importance) - importance / 2) * (count / importance.sum())).astype(int)
    starts = np.flatnonzero(np.diff(strata, prepend=-1))
    weights = np.add.reduceat(volumes, starts)
    # Always taking the middle would meet the same corner of each square of the Morton curve.
    within = golden_sequence(len(starts), 0.5)
    cells = np.searchsorted(np.cumsum(volumes), np.cumsum(weights) - within * weights)
    return np.clip(cells, starts, np.append(starts[1:], len(volumes)) - 1), weights


def _calibrated(weights: Array, rows: Array) -> Array:
    """Change the weights least so that each row has a mean of 0, as nearly as positive weights allow."""
    means, root = rows @ weights, np.sqrt(weights)
    left, strengths, right = np.linalg.svd((rows - means[:, None]) * root, full_matrices=False)
    for ridge in 10.0 ** np.arange(-7, 2):
        changed = weights - root * (right.T @ (strengths / (strengths**2 + ridge**2) * (left.T @ means)))
        if changed.min() > 0:
            return np.asarray(changed / changed.sum())
    return weights
