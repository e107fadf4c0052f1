"""The envelope of the oscillations under maps, seasons and conserved totals."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import rd_plankton as rdp


def assert_spans_the_cycle(cycles, index, rates, start):
    days = np.linspace(300, 400, 4000)
    states = solve_ivp(lambda _, u: rates(*u), (0, 400), start, "DOP853", days, rtol=1e-8, atol=1e-12).y
    # A peak falls between two of the envelope's samples, of which a small oscillation gets 64.
    np.testing.assert_allclose(cycles.lows[index], states.min(axis=1), rtol=5e-3)
    np.testing.assert_allclose(cycles.highs[index], states.max(axis=1), rtol=5e-3)


@pytest.fixture(scope="module")
def patchy():
    equations = {"A": "A * (1 - A / K) - Z * A / (A + h)", "Z": "0.5 * Z * A / (A + h) - 0.25 * Z"}
    model = rdp.Model(equations, {"K": 5, "h": "where(x < 0, 0.5, 2)"})
    return rdp.branches(rdp.Simulation(model, rdp.Grid(8, 4)), "K", 1, 8, days=600)


def test_the_cycles_of_a_patchy_lake_are_those_of_its_mean_rates(patchy):
    index = np.searchsorted(patchy.cycles.values, 4)

    def rates(A, Z):
        grazing = Z * np.mean(A / (A + np.array([0.5, 2])))
        return A * (1 - A / patchy.cycles.values[index]) - grazing, 0.5 * grazing - 0.25 * Z

    assert_spans_the_cycle(patchy.cycles, index, rates, [2, 1])


def test_a_slow_approach_to_a_stable_node_is_not_a_lasting_oscillation(patchy):
    assert patchy.points("Hopf") == pytest.approx([2.8])
    assert patchy.cycles.values.min() > 2.8


def test_each_cycle_along_a_conserved_total_has_that_total():
    model = rdp.Model(
        {"N": "0.5 * grazing + 0.25 * Z - uptake", "A": "uptake - grazing", "Z": "0.5 * grazing - 0.25 * Z"},
        {"T": 4},
        terms={"uptake": "A * N / (1 + N)", "grazing": "Z * A / (1 + A)"},
        conserved={"T": "N + A + Z"},
    )
    cycles = rdp.branches(model, "T", 3.5, 5, days=600).cycles
    assert len(cycles.values) == 80

    def rates(N, A, Z):
        uptake, grazing = A * N / (1 + N), Z * A / (1 + A)
        return 0.5 * grazing + 0.25 * Z - uptake, uptake - grazing, 0.5 * grazing - 0.25 * Z

    for index in (0, -1):
        assert_spans_the_cycle(cycles, index, rates, [cycles.values[index] - 2, 1, 1])


@pytest.mark.parametrize("day", ["t", "day_of_year"])
def test_a_season_in_the_equations_gives_the_yearly_swing(day):
    model = rdp.Model({"u": f"a * (1 + 0.5 * sin(2 * pi * {day} / 365)) - 0.02 * u"}, {"a": 1})
    found = rdp.branches(model, "a", 1, 2, days=8 * 365)
    cycles, swing = found.cycles, 0.5 / np.hypot(0.02, 2 * np.pi / 365)
    assert len(cycles.values) == 80
    np.testing.assert_allclose(cycles.lows[:, 0], cycles.values * (50 - swing), rtol=1e-3)
    np.testing.assert_allclose(cycles.highs[:, 0], cycles.values * (50 + swing), rtol=1e-3)
    assert "The oscillations are those of the seasonal equations." in found.notes


def test_a_parameter_that_follows_the_season_stays_at_its_mean():
    equations = {"A": "A * (1 - A / K) - Z * A / (A + h)", "Z": "0.5 * Z * A / (A + h) - 0.25 * Z"}
    model = rdp.Model(equations, {"K": 5, "h": "where(x < 0, 0.5, 2) * (1 + 0.3 * sin(2 * pi * t / 365))"})
    found = rdp.branches(rdp.Simulation(model, rdp.Grid(8, 4)), "K", 4, 5, days=600)

    def rates(A, Z):
        grazing = Z * np.mean(A / (A + np.array([0.5, 2])))
        return A * (1 - A / found.cycles.values[0]) - grazing, 0.5 * grazing - 0.25 * Z

    assert_spans_the_cycle(found.cycles, 0, rates, [2, 1])
    assert "For the oscillations, h stays at its mean over the first year." in found.notes
