import numpy as np
import pytest

import rd_plankton as rdp
from rd_plankton.numerics.solver import Solver
from rd_plankton.run.schedule import Schedule
from rd_plankton.setup.problem import prepare
from rd_plankton.setup.time_scales import sampling_interval


@pytest.fixture
def logistic():
    """One kernel serves for growth, and with r = 0 for pure diffusion."""
    return lambda r=0.0: rdp.Model({"u": "r * u * (1 - u)"}, {"r": r})


@pytest.fixture
def history():
    """Return the float64 fields after every step, as [step, species, y, x]."""

    def fields(sim, days):
        problem = prepare(sim)
        saved = Schedule(days, None, sampling_interval(problem)).saved_days()
        with Solver(problem) as solver:
            return np.array([solver.frame(one.day).fields() for one in saved])

    return fields
