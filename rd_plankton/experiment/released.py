"""Judging runs of format 1, whose fixed steps nothing checked while they ran."""

import warnings
from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from rd_plankton.coordinates.days import exact
from rd_plankton.errors import InputError, PlanktonWarning, RunError
from rd_plankton.experiment.stored import experiment_in
from rd_plankton.numerics.control.fixed import TOO_LONG, FixedSteps
from rd_plankton.numerics.solver import Solver

if TYPE_CHECKING:
    import xarray as xr

_STEPS_FROM_THE_START = 8
_FRAMES = 3


def unfit_method(result: "xr.Dataset") -> str:
    """Repeat a few of a run's steps beside more accurate ones, and say so if they prove too long."""
    if result.attrs["rd_plankton_format"] > 1:
        return ""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PlanktonWarning)
        try:
            error = _largest_error(result, exact(float(result.attrs["dt"])))
        except (InputError, RunError):
            return ""
    if error <= TOO_LONG:
        return ""
    size = f"about {error:.0%}" if error < 1 else "as much as the densities themselves"
    return (
        f"The method of this run ({result.attrs['scheme']}, dt = {result.attrs['dt']:.3g}) is unfit "
        f"for this lake and its mixing, and the fields may be wrong by {size}. Run it again without "
        "solver.scheme and solver.dt."
    )


def _largest_error(result: "xr.Dataset", step: Fraction) -> float:
    problem = experiment_in(result).checked()
    names, water = problem.kinetics.names, problem.domain.water
    with Solver(problem, step) as solver:
        if solver.stepper.exact:
            return 0.0
        control = FixedSteps(solver.stepper, step)
        states = [
            (day := float(_STEPS_FROM_THE_START * step), solver.frame(day).fields()),
            (0.0, problem.start),
        ]
        if result.sizes["time"] and all(
            name in result and result[name].shape[1:] == water.shape for name in names
        ):
            for number in {(result.sizes["time"] - 1) * part // _FRAMES for part in range(1, _FRAMES + 1)}:
                frame = result.isel(time=number)
                states.append(
                    (float(frame["time"]), np.array([np.where(water, frame[name], 0.0) for name in names]))
                )
        return max(control.error_of_run(solver.stepper.state_of(fields), day) for day, fields in states)
