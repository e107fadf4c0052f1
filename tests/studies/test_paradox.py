"""The results in space that were computed independently for the published models."""

import numpy as np
import pytest

import rd_plankton as rdp
from rd_plankton.formulas import Program


def serizawa(size=200, cells=100, K=7.0):
    return rdp.Simulation(rdp.models.Serizawa(K=K, k_Q=0.4), rdp.Grid(size=size, cells=cells))


def test_the_spiral_has_one_core_until_it_breaks_up():
    lake = serizawa().run(640, every=40)
    counts = rdp.measure.core_counts(lake)
    assert counts.sel(time=[40, 160, 240, 320, 400]).values.tolist() == [1, 1, 1, 3, 5]
    assert counts.sel(time=640) >= 8
    assert rdp.measure.breakup_day(lake) == 320
    assert np.hypot(*rdp.measure.cores(lake, 160).loc[0, ["x", "y"]]) < 10


def test_the_lakes_mean_is_far_steadier_than_the_tank_though_its_cells_are_not():
    study = rdp.compare(serizawa(), days=3000, transient=1000, measures=["synchrony"])
    tank, lake, cells = (study.sel(species="Q", system=system) for system in ("tank", "lake", "cells"))
    assert tank["cv"] == pytest.approx(0.465, abs=0.005)
    assert [tank["minimum"], tank["maximum"]] == pytest.approx([0.610, 4.296], abs=0.001)
    assert lake["cv"] < 0.15
    assert cells["cv"] > 0.4
    assert study["synchrony"] < 0.1
    assert "unstable equilibrium" in study.note


def test_the_tank_has_the_computed_period():
    tank = serizawa().well_mixed(1500, every=2)
    assert rdp.measure.period(tank, days=(700, 1500)) == pytest.approx(48.63, abs=0.02)


def test_the_lake_is_chaotic():
    found = rdp.measure.lyapunov(serizawa(), days=6000, transient=1000)
    assert found.uncertainty < 0.003 < found < 0.008


def test_at_a_stable_equilibrium_the_exponent_is_the_leading_eigenvalue():
    calm = serizawa(size=20, cells=10, K=4.0)
    names = calm.model.kinetics.names
    state = calm.well_mixed(400, every=400).isel(time=-1)
    rates = Program(calm.model.kinetics.jacobian)
    jacobian = rates({**calm.model.parameters, **{name: float(state[name]) for name in names}, "t": 0.0})
    leading = np.linalg.eigvals(np.array(jacobian, dtype=float).reshape(3, 3)).real.max()
    assert leading < 0
    assert rdp.measure.lyapunov(calm, days=1500) == pytest.approx(leading, rel=0.02)


def test_a_pond_on_a_cycle_has_an_exponent_of_zero_also_from_its_file(tmp_path):
    serizawa(size=4, cells=4).run(2000, every=1000, output=tmp_path / "pond.nc").close()
    with pytest.warns(rdp.PlanktonWarning, match="not established. The lake may be on a cycle"):
        assert abs(rdp.measure.lyapunov(tmp_path / "pond.nc")) < 0.002


def test_a_conserved_total_does_not_hide_that_an_equilibrium_is_stable():
    # The gap between the two pools closes at a + b, and their sum never changes.
    exchange = {"u": "b * v - a * u", "v": "a * u - b * v"}
    model = rdp.Model(exchange, {"a": 0.1, "b": 0.2, "T": 3.0}, conserved={"T": "u + v"})
    pond = rdp.Simulation(model, rdp.Grid(size=1, cells=1), initial={"u": 1.0, "v": 2.0})
    assert rdp.measure.lyapunov(pond, days=300) == pytest.approx(-0.3, rel=0.01)


def test_a_large_lake_is_saved_from_the_paradox_and_a_pond_is_not():
    def lowest(size, cells):
        run = rdp.load("paradox", {"grid.size": size, "grid.cells": cells})
        return rdp.compare(run, days=4000, transient=1000)["minimum"].sel(species="Z_1").to_series()

    lake, pond = lowest(200, 80), lowest(20, 10)
    assert lake["lake"] > 1.8
    assert lake["cells"] > 0.1
    assert lake["tank"] == pytest.approx(1.64e-3, rel=0.01)
    assert pond["lake"] < 3e-3


@pytest.mark.parametrize(("fish", "phases"), [(0.12, 0), (0.09, 1), (0.075, 2), (0.025, 4)])
def test_fewer_fish_bring_more_clear_water_phases(fish, phases):
    tank = rdp.Simulation(rdp.models.Scheffer(F=fish), initial={"A": 5.0, "Z": 0.5}).well_mixed(3650, every=2)
    assert rdp.measure.clear_water_phases(tank, days=(2920, 3650)).values.tolist() == [phases] * 2
