import numpy as np
import pytest

import rd_plankton as rdp
from rd_plankton.run.loop import steps
from rd_plankton.setup.problem import prepare


@pytest.fixture
def logistic():
    """One kernel serves for growth, and with r = 0 for pure diffusion."""
    return lambda r=0.0: rdp.Model({"u": "r * u * (1 - u)"}, {"r": r})


@pytest.fixture
def history():
    """Return the float64 fields after every step, as [step, species, y, x]."""
    return lambda sim, days: np.array([frame.fields() for _, frame in steps(prepare(sim), days)])
