"""Equilibria of the mean rates of many different cells, and where a Jacobian is undefined."""

import numpy as np
import pytest
from scipy.optimize import brentq

import rd_plankton as rdp

GRAZING = {"A": "A * (1 - A / K) - Z * A / (A + h)", "Z": "0.5 * Z * A / (A + h) - 0.25 * Z"}
ENCOUNTERS = rdp.Model({"A": "A * (1 - A) - 0.5 * A * sqrt(A * Z)", "Z": "-0.3 * Z"})


@pytest.mark.parametrize("cells", [11, 40])
def test_a_finely_patchy_lake_rests_where_its_mean_rates_are_zero(cells):
    random = np.random.default_rng(0)
    K, depth = random.uniform(3, 9, (2, cells, cells))
    h, volume = random.lognormal(0, 2, K.shape), depth / depth.sum()
    found = rdp.equilibria(
        rdp.Simulation(rdp.Model(GRAZING, {"K": K, "h": h}), rdp.Grid(10, cells, depth=depth))
    )
    capacity = 1 / np.sum(volume / K)
    A = brentq(lambda A: np.sum(volume * A / (A + h)) - 0.5, 0, capacity, xtol=1e-14)
    Z, slope = 2 * A * (1 - A / capacity), np.sum(volume * h / (A + h) ** 2)
    np.testing.assert_allclose([one.state for one in found], [[0, 0], [capacity, 0], [A, Z]], rtol=1e-4)
    exact = np.linalg.eigvals([[1 - 2 * A / capacity - Z * slope, -0.5], [0.5 * Z * slope, 0]])
    np.testing.assert_allclose(found.number(3).eigenvalues, np.sort(exact)[::-1], rtol=1e-3)


@pytest.mark.parametrize(("n", "invasion"), [(1, -1.5), (2, 0.5)])
def test_a_hill_response_has_its_true_slope_where_the_algae_are_absent(n, invasion):
    model = rdp.Model({"A": "A * (0.5 - A) - Z * A^n / (A^n + 1)", "Z": "Z * (2 - Z)"}, {"n": n})
    grazers_alone = rdp.equilibria(model).number(3)
    assert grazers_alone.as_dict() == pytest.approx({"A": 0, "Z": 2})
    assert grazers_alone.eigenvalues == pytest.approx([invasion, -2])


def test_a_slope_that_is_undefined_in_an_empty_lake_is_taken_just_above_zero():
    assert rdp.equilibria(ENCOUNTERS).number(1).eigenvalues == pytest.approx([1, -0.3])


def test_an_equilibrium_is_found_although_an_absent_species_leaves_its_slope_undefined():
    found = rdp.equilibria(ENCOUNTERS)
    np.testing.assert_allclose([one.state for one in found], [[0, 0], [1, 0]])
    assert found.number(2).eigenvalues == pytest.approx([-0.3, -1])
