"""How fast the kinetics are, which sets the size of cell that they need, and how often to sample them."""

import contextlib
import math
from dataclasses import dataclass

import numpy as np

from rd_plankton.coordinates.low_discrepancy import golden_sequence
from rd_plankton.coordinates.mesh import Array, Mesh
from rd_plankton.domain.domain import Domain
from rd_plankton.domain.forcing import in_cells, value_at
from rd_plankton.errors import RunError
from rd_plankton.formulas import Program
from rd_plankton.lazy import weak_cache
from rd_plankton.numerics.backend.simd import WIDTH
from rd_plankton.numerics.problem import Problem
from rd_plankton.numerics.solver import Solver
from rd_plankton.numerics.state import Step

_CELLS = WIDTH
_SAMPLES = 120
HORIZON = 365.0
_QUANTILE = 0.9
_RARE = 0.05
_BLENDS = np.array([0.25, 0.5, 0.75])


@dataclass(frozen=True)
class TimeScales:
    """Rates per day, from a few cells of the lake that were run as tanks."""

    growth: float
    """The relative rate of change of the fastest species, at its busier times."""
    relaxation: float
    """The largest eigenvalue of the kinetics in size, likewise."""


def sampling_interval(problem: Problem) -> float:
    """Return the fixed step, or else a power of two of days in which the densities change little."""
    if problem.dt:
        return problem.dt
    scales = time_scales(problem)
    return 2.0 ** -math.ceil(math.log2(max(1.0, scales.growth / 0.5, scales.relaxation / 2.5)))


@weak_cache
def time_scales(problem: Problem) -> TimeScales:
    """Run a sample of cells without diffusion for `HORIZON` days, whatever the length of the real run."""
    sample = _sample_problem(problem)
    with Solver(sample) as solver:
        days, history = _observe(solver)
    states, rates, jacobians = _linearise(sample, days, history)
    radius = np.abs(np.linalg.eigvals(jacobians)).max(axis=1)
    peaks = np.abs(states).max(axis=0)
    scale = np.where([species.signed for species in problem.kinetics.species], peaks, states)
    with np.errstate(over="ignore"):
        relative = np.divide(np.abs(rates), scale, out=np.zeros_like(scale), where=scale > 0).max(axis=1)
    # A species that starts near zero and has a source grows at an unbounded relative rate, but only briefly.
    relative = np.minimum(relative, np.maximum(radius, 1.0))
    # Tanks that settle at once hide what a lake keeps up: Turing patterns, and fronts, where a species is
    # rare or the waters of the start have mixed.
    own_growth = np.diagonal(jacobians, axis1=1, axis2=2)
    _, _, at_the_start = _linearise(sample, days, np.broadcast_to(sample.start, history.shape))
    invasion = own_growth.max(where=np.abs(states) <= _RARE * peaks, initial=0.0)
    front = max(invasion, np.diagonal(at_the_start, axis1=1, axis2=2).max())
    growth = max(np.quantile(relative, _QUANTILE), 0.8 * front, np.median(own_growth.max(axis=1)))
    return TimeScales(*np.minimum([growth, np.quantile(radius, _QUANTILE)], 1e6).tolist())


def _observe(solver: Solver) -> tuple[Array, Array]:
    """Return the days of the samples [sample, 1], and the states [species, sample, cell]."""
    days, samples = np.linspace(0, HORIZON, _SAMPLES), [solver.state.fields[:, 0].copy()]
    with contextlib.suppress(RunError):  # The real run will say what is wrong.
        for day in days[:-1]:
            solver.stepper.take(solver.state, Step(day, days[1]).alone())
            samples.append(solver.state.fields[:, 0].copy())
    return days[: len(samples), None], np.stack(samples, axis=1)


def _linearise(sample: Problem, days: Array, states: Array) -> tuple[Array, Array, Array]:
    """Return the states and their rates as [sample, species], and their Jacobians."""
    kinetics, count = sample.kinetics, len(states)
    values = {name: value_at(value, days) for name, value in sample.parameters.items()}
    values |= {"t": days, **dict(zip(kinetics.names, states, strict=True))}
    results = Program([*kinetics.full_rates, *kinetics.jacobian])(values)
    table = np.array([np.broadcast_to(result, states.shape[1:]).ravel() for result in results]).T
    table = np.where(np.isfinite(table), table, 0.0)
    return states.reshape(count, -1).T, table[:, :count], table[:, count:].reshape(-1, count, count)


def _sample_problem(problem: Problem) -> Problem:
    """Return one row of cells: those at the extremes of the start and the maps, and others from all over."""
    wet = np.flatnonzero(problem.domain.water)
    maps = [value for value in problem.parameters.values() if isinstance(value, np.ndarray)]
    fields = [field for field in (*problem.start, *maps) if np.ptp(field[problem.domain.water])]
    extremes = [
        pick(field[problem.domain.water])
        for field in fields[: _CELLS // 4]
        for pick in (np.argmin, np.argmax)
    ]
    spread = (golden_sequence(_CELLS + 1)[1:] * len(wet)).astype(int)
    cells = wet[[*extremes, *spread][:_CELLS]]

    # The last cells hold blends of the first two, as the water between two patches soon will.
    start = np.array([in_cells(field, cells[None]) for field in problem.start])
    start[..., -len(_BLENDS) :] = start[..., :1] + _BLENDS * (start[..., 1:2] - start[..., :1])
    return Problem(
        kinetics=problem.kinetics,
        domain=Domain(Mesh((1.0, 1.0), (_CELLS, 1)), np.ones((1, _CELLS), bool)),
        parameters={name: in_cells(value, cells[None]) for name, value in problem.parameters.items()},
        diffusivity=dict.fromkeys(problem.diffusivity, 0.0),
        start=start,
        scheme="strang",
        reaction_tolerance=1e-3,
    )
