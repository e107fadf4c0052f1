"""The residence time of a lake with open edges is its volume over the mean inflow."""

import pytest

import rd_plankton as rdp

CHANNEL = rdp.Simulation(
    rdp.Model({"u": "r * u"}, {"r": 0.0}),
    rdp.Grid((100, 40), (10, 4), depth=2),
    initial={"u": 1},
    boundaries={"west": "open", "east": "open"},
    threads=1,
)


def residence_time(speed, days, **changes):
    return rdp.check(CHANNEL.replace(currents={"u": speed, "v": 0}, **changes), days).residence_time


def test_the_residence_time_of_a_channel_is_its_length_over_the_speed():
    assert residence_time(-20, 1) == pytest.approx(5)


def test_a_river_adds_to_the_water_that_enters_by_an_edge():
    """Half of the brook spreads upstream, and holds back as much of the current."""
    brook = {"brook": {"at": [0, 20], "discharge": 400}}
    assert residence_time(20, 1, rivers=brook) == pytest.approx(8000 / (1600 + 400 / 2), rel=0.01)


def test_a_current_that_quickens_counts_with_its_mean_speed():
    assert residence_time("4 * t", 10) == pytest.approx(5, rel=1e-3)


@pytest.mark.parametrize("days", [48, 120])
def test_a_daily_cycle_in_the_current_counts_with_its_mean_speed(days):
    assert residence_time("20 + 20 * cos(2 * pi * t)", days) == pytest.approx(5, rel=0.01)
