"""The uncertainty of the Lyapunov exponent. Its values in lakes are in ``studies/test_paradox.py``."""

import pickle

import numpy as np
import pytest

import rd_plankton as rdp


@pytest.mark.parametrize("days", np.geomspace(20, 2000, 13).round())
def test_a_pure_cycle_is_never_given_a_sign(days):
    pond = rdp.load("paradox", {"grid.size": 4, "grid.cells": 2})
    with pytest.warns(rdp.PlanktonWarning, match="sign of the Lyapunov exponent.* is not established"):
        found = rdp.measure.lyapunov(pond, days=days)
    assert abs(found) < found.uncertainty
    assert days < 1200 or found.uncertainty < 0.03


def test_lorenzs_exponent_is_within_an_interval_that_excludes_zero():
    slowed = {"u": "(v - u)", "v": "(28 * u - v - u * w) / 10", "w": "(u * v - 8 / 3 * w) / 10"}
    model = rdp.Model(slowed, species={name: {"signed": True} for name in "uvw"})
    pond = rdp.Simulation(model, rdp.Grid(size=1, cells=1), initial=dict.fromkeys("uvw", 1.0), dt=0.25)
    found = rdp.measure.lyapunov(pond, days=2000, transient=200)
    assert abs(found - 0.09056) < found.uncertainty < 0.02
    assert pickle.loads(pickle.dumps(found)).uncertainty == found.uncertainty
