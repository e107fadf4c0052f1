from pathlib import Path

import numpy as np
import pytest
from scipy import fft

import rd_plankton as rdp

REFERENCE = np.loadtxt(Path(__file__).parents[1] / "data" / "serizawa-Q-day320.csv", delimiter=",")


def error_on_day_320(settings):
    field = (
        rdp.load("serizawa-spiral", {"days": 320, "output.every": 320, **settings})
        .run()
        .Q.sel(time=320)
        .values
    )
    exact = fft.idctn(fft.dctn(REFERENCE, norm="forward"), s=field.shape, norm="forward")
    return np.linalg.norm(field - exact) / np.linalg.norm(exact)


@pytest.mark.parametrize(
    ("settings", "most"),
    [
        ({}, 3e-3),
        ({"grid.cells": 400}, 8e-4),
        ({"solver.order": 4, "grid.cells": 100}, 5e-4),
        ({"solver.backend": "spectral", "grid.cells": 64, "solver.dt": 0.5}, 2e-4),
        ({"solver.backend": "spectral", "grid.cells": 64, "solver.scheme": "etdrk4"}, 3e-5),
        ({"solver.backend": "spectral", "grid.cells": 64, "solver.scheme": "ars222"}, 1e-3),
    ],
    ids=str,
)
def test_the_spiral_matches_an_independent_solution(settings, most):
    assert error_on_day_320(settings) <= most


def test_one_spiral_breaks_up_into_many():
    lake = rdp.load("serizawa-spiral", {"output.every": 160}).run()
    angle = np.arctan2(lake.Z.values - 1.91312859, lake.Q.values - 1.72568240)
    corners = [angle[:, :-1, :-1], angle[:, :-1, 1:], angle[:, 1:, 1:], angle[:, 1:, :-1]]
    winding = sum((corners[n] - corners[n - 1] + np.pi) % (2 * np.pi) - np.pi for n in range(4))
    cores = (np.abs(winding) > np.pi).sum(axis=(1, 2))
    assert cores[1] == 1
    assert cores[4] >= 8


def test_the_named_start_is_the_papers():
    formulas = {
        "P": "P_eq",
        "Q": "Q_eq * (1 + 0.5 * sin(pi * x / 200))",
        "Z": "Z_eq * (1 + 0.5 * sin(pi * y / 200))",
    }
    written = rdp.load("serizawa-spiral", {"days": 1, "initial": formulas}).run()
    named = rdp.load("serizawa-spiral", {"days": 1}).run()
    np.testing.assert_array_equal(written.Q, named.Q)
    np.testing.assert_allclose(
        [named[f"{name}_mean"][0] for name in "PQZ"], [0.00471490, 1.72568240, 1.91312859], atol=5e-9
    )


@pytest.mark.parametrize("dt", [1.78, 2.46])
def test_the_error_of_a_loose_tolerance_is_no_reason_for_unsplit_steps(dt):
    lake = rdp.Simulation(rdp.models.Serizawa(K=7.0, k_Q=0.4), rdp.Grid(200, 200), dt=dt, tolerance=0.1)
    assert lake.run(8, 320).attrs["unsplit_steps"] == 0
