"""Every command on a lake with currents and rivers."""

import numpy as np
import pytest
import xarray as xr

import rd_plankton as rdp

GRID = rdp.Grid((1000, 800), 20, depth="6 * (1 - (x / 480)^2 - (y / 380)^2)")
SPIN = np.array([1.0, 2.0, -1.0])[:, None, None] * np.ones((16, 20))
LAKE = rdp.Simulation(
    rdp.Model({"u": "r * u"}, {"r": -0.1}),
    GRID,
    diffusivity=2000,
    initial={"u": "1 + x / 500"},
    currents={
        "wind": {"speed": {"days": [0, 1.2, 9], "values": [1, 3, 2]}, "direction": 250},
        "friction": np.full((16, 20), 1e-3) * (1 + GRID.x / 2000),
        "eddies": {"speed": 50, "length": 150, "correlation_days": 2},
        "u": xr.DataArray(
            -SPIN * GRID.y[:, None] / 864, {"time": [0, 1.5, 9]}, ("time", "y", "x"), attrs={"units": "cm/s"}
        ),
        "v": xr.DataArray(SPIN * GRID.x * 0.6, {"time": [0, 1.5, 9]}, ("time", "y", "x")),
    },
    drift={"u": {"windage": 1e-4}},
    rivers={
        "brook": {"at": [-480, 0], "discharge": 1e5, "concentration": {"u": "2 + sin(t)"}},
        "weir": {"at": [480, 0], "outlet": True},
    },
    threads=1,
)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    path = tmp_path_factory.mktemp("currents") / "whole.nc"
    LAKE.run(2, 0.5, output=path, precision="float64").close()
    return path


def test_an_extended_run_equals_an_uninterrupted_one(whole, tmp_path):
    LAKE.run(1, 0.5, output=tmp_path / "part.nc", precision="float64").close()
    with rdp.resume(tmp_path / "part.nc", 2) as resumed, rdp.open_result(whole) as result:
        xr.testing.assert_equal(resumed, result)


def test_the_stored_run_file_repeats_the_run(whole, tmp_path):
    from rd_plankton.experiment.stored import run_file_in

    with rdp.open_result(whole) as result:
        (tmp_path / "again.toml").write_text(run_file_in(result, whole), encoding="utf-8")
        xr.testing.assert_equal(rdp.load(tmp_path / "again.toml").run().u, result.u)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_export_has_cf_names(whole, tmp_path):
    from compliance_checker.runner import CheckSuite, ComplianceChecker

    copy = rdp.export(whole, tmp_path / "copy.nc")
    with rdp.open_result(copy) as result:
        assert result.current_v.standard_name == "barotropic_sea_water_y_velocity"
        assert np.hypot(result.wind_u, result.wind_v)[0] == pytest.approx(1)
    CheckSuite.load_all_available_checkers()
    assert ComplianceChecker.run_checker(str(copy), ["cf:1.8"], 0, "lenient")[0]


def test_coarsened_currents_are_means_by_volume(whole):
    with rdp.open_result(whole) as result:
        depth = result.grid_depth
        means = (result.current_u[1] * depth).coarsen(x=2, y=2).sum() / depth.coarsen(x=2, y=2).sum()
        assert LAKE.run(0.5, 0.5, coarsen=2).current_u[1].values == pytest.approx(
            means.values, nan_ok=True, rel=1e-5
        )


def test_check_gives_the_residence_time_and_draws_the_flow():
    report = rdp.check(LAKE, 0.1)
    assert report.residence_time == pytest.approx(np.pi * 480 * 380 * 3 / 1e5, rel=0.01)
    assert "residence time 17.2 days" in repr(report)
    assert any(ax.get_title("left").startswith("Current") for ax in report.figure().axes)


def test_a_sweep_over_the_discharge_flushes_lake_and_tank_alike(no_processes):
    lake = LAKE.replace(diffusivity=1e8, drift=None, initial={"u": 1})
    study = rdp.sweep(lake, {"rivers.brook.discharge": [1e4, 1e6]}, days=2, workers=1)
    means = study["mean"].sel(species="u")
    assert means.sel(system="lake").values == pytest.approx(means.sel(system="tank").values, rel=5e-3)
