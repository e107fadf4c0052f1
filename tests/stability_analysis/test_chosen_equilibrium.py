"""Which equilibrium a dispersion relation is taken at."""

import numpy as np
import pytest

import rd_plankton as rdp

GRAZING = {"A": "A * (1 - A / K) - Z * A / (A + 1)", "Z": "0.5 * Z * A / (A + 1) - 0.25 * Z"}


@pytest.mark.parametrize(("number", "of_A", "of_Z"), [(1, 1, -0.25), (2, -1, 0.15)])
def test_perturbations_grow_as_the_equilibrium_of_that_number_lets_them(number, of_A, of_Z):
    lake = rdp.Simulation(rdp.Model(GRAZING, {"K": 4}), equilibrium=3)
    found = rdp.dispersion(lake, {"A": 1, "Z": 10}, equilibrium=number)
    squares = found.wavenumbers**2
    np.testing.assert_allclose(found.growth, np.maximum(of_A - squares, of_Z - 10 * squares), atol=1e-9)


def test_a_number_that_no_equilibrium_has_is_refused():
    with pytest.raises(rdp.InputError, match="equilibrium: got 4"):
        rdp.dispersion(rdp.Model(GRAZING, {"K": 4}), equilibrium=4)


def test_the_start_of_a_patchy_lake_is_found_although_the_mean_rates_number_it_otherwise():
    """B persists at the mean of 1/h, which is 5/3, and not at the mean of h."""
    equations = {"B": "B * (1 / h - 1.2 - B)", "A": "A * (1 - A / K)"}
    model = rdp.Model(equations, {"h": "where(x < 0, 1/3, 3)", "K": "where(x < 0, 2, 6)"})
    lake = rdp.Simulation(model, rdp.Grid(8, 4), equilibrium=2)
    assert rdp.equilibria(lake, average="parameters").number(2).state == pytest.approx([0, 4])
    for found in (rdp.dispersion(lake), *rdp.stability(lake).dispersions):
        assert found.equilibrium.number == 3
        assert found.equilibrium.state == pytest.approx([0, 3])
        assert found.fastest_growth == pytest.approx(5 / 3 - 1.2)


def test_a_start_that_the_stirred_lake_lacks_brings_a_warning():
    """Grazers need K above 1. The mean of K is 2.25, and its harmonic mean 0.89."""
    lake = rdp.Simulation(rdp.Model(GRAZING, {"K": "where(x < 0, 0.5, 4)"}), rdp.Grid(8, 4), equilibrium=3)
    with pytest.warns(rdp.PlanktonWarning, match="other species"):
        found = rdp.dispersion(lake)
    assert found.equilibrium.state == pytest.approx([8 / 9, 0])
