"""The residence time and the speeds that `check` gives are those of the whole run."""

import re

import numpy as np
import pandas as pd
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


FLOODS = {
    "(t > 100.3) * (t < 103.3)": 3,
    "(t > 100.3) * (t < 100.55)": 0.25,
    "exp(-((t - 100.3) / 1.5) ** 2)": 1.5 * np.pi**0.5,
    "(mod(t, 1) < 0.1)": 365,
}
"""Each shape, and its integral over 3650 days."""


@pytest.mark.parametrize("shape", FLOODS)
def test_a_brief_flood_counts_in_a_long_run(shape):
    mean = 1 + 200 * FLOODS[shape] / 3650
    assert residence_time(f"1 + 200 * {shape}", 3650) == pytest.approx(100 / mean, rel=1e-3)
    rivers = {
        "brook": {"at": [-50, 0], "discharge": f"10 * (1 + 200 * {shape})"},
        "weir": {"at": [50, 0], "outlet": True},
    }
    report = rdp.check(CHANNEL.replace(boundaries=None, rivers=rivers), 3650)
    assert report.residence_time == pytest.approx(800 / mean, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_measured_current_with_floods_counts_with_its_mean_speed(seed, tmp_path):
    days = np.arange(2001)
    speeds = np.random.default_rng(seed).lognormal(0, 1.5, len(days))
    pd.DataFrame({"day": days, "u": speeds}).to_csv(tmp_path / "u.csv", index=False)
    mean = (speeds[1:] + speeds[:-1]).mean() / 2
    assert residence_time({"file": str(tmp_path / "u.csv")}, 2000) == pytest.approx(100 / mean, rel=1e-3)


def test_the_speeds_and_the_figure_show_a_brief_flood():
    report = rdp.check(CHANNEL.replace(currents={"u": "1 + 200 * (t > 100.3) * (t < 100.55)", "v": 0}), 3650)
    typical, most = re.search(r"(\S+) m/day \(root mean square\), up to (\d+)", repr(report)).groups()
    assert float(typical) == pytest.approx(np.sqrt(1 + (201**2 - 1) * 0.25 / 3650), rel=0.01)
    assert most == "201"
    panels = {ax.get_title(loc="left"): ax for ax in report.figure().axes}
    assert any(re.fullmatch(r"Current \(m/day\) on day 100\.[345]", title) for title in panels)
    assert panels["currents.u through the run"].lines[0].get_ydata().max() == 201


def test_the_curve_of_a_long_daily_table_passes_through_every_row(tmp_path):
    days = np.arange(3651)
    speeds = np.random.default_rng(0).uniform(19, 21, len(days))
    pd.DataFrame({"day": days, "u": speeds}).to_csv(tmp_path / "u.csv", index=False)
    report = rdp.check(CHANNEL.replace(currents={"u": {"file": str(tmp_path / "u.csv")}, "v": 0}), 3650)
    panels = {ax.get_title(loc="left"): ax for ax in report.figure().axes}
    curve = panels["currents.u through the run"].lines[-1]
    assert np.interp(days, *curve.get_data()) == pytest.approx(speeds)
