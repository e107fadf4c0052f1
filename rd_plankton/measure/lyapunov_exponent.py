"""The largest Lyapunov exponent, from how fast two lakes that are almost the same drift apart."""

import math
from collections.abc import Callable

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.errors import warn
from rd_plankton.experiment.conversion import Run, as_experiment, transient_of
from rd_plankton.measure.undefined import undefined
from rd_plankton.numerics.problem import Problem
from rd_plankton.run.checks import resolution_warning
from rd_plankton.run.loop import steps

GAP = 1e-6
"""How far apart the lakes are kept, relative to the densities: linear, yet far above rounding."""
STEPS_BETWEEN_RESCALINGS = 8


def lyapunov(
    run: Run,
    *,
    days: float | None = None,
    transient: float | None = None,
    progress: Callable[[float, float], None] | None = None,
) -> float:
    """Return the largest Lyapunov exponent, per day: above 0 in chaos, 0 on a cycle, below 0 at rest.

    The run is made again beside a slightly disturbed copy, so this costs two runs. An exponent that is
    within about 3 / (days - transient) of zero cannot be told from zero.

    Parameters
    ----------
    run
        A Simulation, an Experiment, a run file, or a lake's result or its ``.nc`` file.
    days
        How long to run. By default, as long as the run says.
    transient
        The first days, which do not count. By default, half of them.
    progress
        Called with the days done and the days in all.
    """
    experiment = as_experiment(run, days)
    transient = transient_of(experiment.days, transient)
    setup = experiment.checked()
    if advice := resolution_warning(setup):
        warn(advice)
    return exponent(setup, experiment.days, transient, progress)


def exponent(
    setup: Problem, days: float, transient: float, progress: Callable[[float, float], None] | None = None
) -> float:
    """Follow both lakes, pulling the copy back to the same small distance every few steps."""
    scale = np.zeros((len(setup.start), 1, 1))
    growth, counted_from, distance = 0.0, None, 0.0

    def length(gap: Array) -> float:
        return math.sqrt(np.sum(setup.domain.volume * (gap / np.where(scale > 0, scale, 1.0)) ** 2))

    both = zip(steps(setup, days), steps(setup, days), strict=True)
    for step, ((day, lake), (_, copy)) in enumerate(both):
        if step % STEPS_BETWEEN_RESCALINGS and day < days:
            continue
        fields = lake.fields()
        gap = copy.fields() - fields if step else fields * np.random.default_rng(0).normal(size=fields.shape)
        if counted_from is None:
            # Species differ in size by orders of magnitude, so each is measured against its own peak.
            scale = np.maximum(scale, np.abs(fields).max(axis=(1, 2), keepdims=True))
        if (reached := length(gap)) == 0:
            return undefined(f"There is no Lyapunov exponent: no disturbance was left on day {day:g}.")
        if counted_from is not None:
            growth += math.log(reached / distance)
        elif day >= transient:
            counted_from = day
        disturbed = _possible(setup, fields + gap * (GAP / reached), fields)
        distance = length(disturbed - fields)
        copy.load(disturbed)
        if progress:
            progress(day, days)
    if counted_from is None or counted_from >= days:
        return undefined("There is no Lyapunov exponent: too few days follow the transient.")
    return growth / (days - counted_from)


def _possible(setup: Problem, disturbed: Array, fields: Array) -> Array:
    """Keep densities from going negative, and conserved sums from a change that would never fade."""
    for density, species in zip(disturbed, setup.kinetics.species, strict=True):
        if not species.signed:
            np.maximum(density, 0.0, out=density)
    for weights in setup.kinetics.totals.values():
        wanted, held = (
            np.sum(np.tensordot(weights, one, 1) * setup.domain.volume) for one in (fields, disturbed)
        )
        disturbed[np.array(weights) > 0] *= wanted / held if held else 1.0
    return disturbed
