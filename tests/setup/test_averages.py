"""The tank of mean parameters, where a parameter is a formula of the place and the day."""

import numpy as np
import pytest
from scipy.integrate import quad

import rd_plankton as rdp


def growth(rate, grid, days):
    """Return the integral through time of the mean `rate`, from the growth of the tank."""
    lake = rdp.Simulation(rdp.Model({"u": "r * u"}, {"r": rate}), grid, initial={"u": 1})
    return np.log(lake.well_mixed(days, days, average="parameters").u.item(-1))


def test_a_formula_that_is_linear_in_its_maps_has_their_mean_by_volume():
    grid = rdp.Grid(100, 40, depth="3 + x / 25")
    x, y = np.meshgrid(grid.x, grid.y)
    swing, trend = (np.average(one, weights=3 + x / 25) for one in (np.exp(x / 50 + y / 80), (y / 50) ** 2))
    found = growth("exp(x / 50 + y / 80) * cos(t) + (y / 50)^2 * t", grid, 2)
    assert found == pytest.approx(swing * np.sin(2) + trend * 2, rel=1e-8)


@pytest.mark.parametrize("cells", [8, 40, 64, 256])
def test_a_nonlinear_formula_has_its_mean_by_volume_on_any_grid(cells):
    grid = rdp.Grid(100, cells, depth="3 + x / 25")
    x, y = np.meshgrid(grid.x, grid.y)

    def mean(t):
        return np.average(0.1 * np.exp(x / 50 * np.sin(t / 5) + y / 25 * np.cos(t / 5)), weights=3 + x / 25)

    found = growth("0.1 * exp(x / 50 * sin(t / 5) + y / 25 * cos(t / 5))", grid, 10)
    assert found == pytest.approx(quad(mean, 0, 10)[0], rel=1e-3)


def test_growth_that_saturates_in_daylight_has_its_daily_mean():
    grid = rdp.Grid(100, 8)
    daily = quad(lambda t: np.tanh((3 + grid.x / 30) * np.sin(2 * np.pi * t)).mean(), 0, 0.5)[0]
    found = growth("tanh((3 + x / 30) * max(0, sin(2 * pi * t)))", grid, 4)
    assert found == pytest.approx(4 * daily, rel=1e-3)


def test_a_brief_pulse_in_half_of_the_lake_counts_by_half():
    found = growth("where(x < 0 and t > 2.01 and t < 2.11, 10, 0)", rdp.Grid(100, 8), 4)
    assert found == pytest.approx(0.5, rel=1e-3)
