"""Series, maps in time and random environments drive a lake and its tank, and survive a resume."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import rd_plankton as rdp
from rd_plankton.domain import map_series
from rd_plankton.setup import serialise
from rd_plankton.setup.problem import prepare

GRID = rdp.Grid(size=(12, 8), cell_size=2)
DAYS = np.array([0, 0.3, 1, 1.8, 2.5, *np.arange(2.75, 17, 0.25)])
RANDOM = {"pattern": "random", "mean": 2, "contrast": 0.5, "correlation_days": 3}


def frames(days=DAYS, shape=(4, 6)):
    values = np.random.default_rng(0).uniform(1, 3, (len(days), *shape))
    return xr.DataArray(values, {"time": days}, ("time", "y", "x"), name="K")


def logistic(K, grid=GRID, **keys):
    keys = {"initial": {"u": 1.0}, "diffusivity": 0, "threads": 1} | keys
    return rdp.Simulation(rdp.Model({"u": "u * (1 - u / K)"}, {"K": K}), grid, **keys)


def by_scipy(capacity, days, stirred=False):
    """Integrate each cell by itself, or the mean of the rates."""

    def rates(t, u):
        local = u * (1 - u / np.ravel(capacity(t)))
        return [local.mean()] if stirred else local

    start = np.ones(1 if stirred else np.size(capacity(0.0)))
    return solve_ivp(rates, (0, days), start, rtol=1e-8, atol=1e-10, max_step=0.05).y[:, -1]


def interpolated(array, period=None):
    days, cells = array.time.values, array.values.reshape(len(array), -1).T
    return lambda t: np.array([np.interp(t, days, one, period=period) for one in cells])


@pytest.mark.parametrize(
    "solver", [{}, {"dt": 8, "tolerance": 1e-5}], ids=["controlled", "a step over many frames"]
)
def test_a_lake_and_its_tank_follow_maps_in_time(solver):
    lake = logistic(frames(), **solver)
    assert_allclose(lake.run(16, 8).u[-1].values.ravel(), by_scipy(interpolated(frames()), 16), rtol=1e-3)
    assert_allclose(lake.well_mixed(11).u[-1], by_scipy(interpolated(frames()), 11, stirred=True), rtol=1e-6)
    mean = interpolated(frames().mean(["x", "y"]))
    assert_allclose(lake.well_mixed(11, average="parameters").u[-1], by_scipy(mean, 11), rtol=1e-6)


def test_a_formula_follows_a_measured_series_a_map_and_maps_in_time():
    inputs = {"T": pd.Series([10, 30, 15], [0, 4.5, 20]), "light": frames()}
    lake = logistic("light * 1.066^(T - 20) + (x + 6) * T / 100", inputs=inputs)

    light, east = interpolated(frames()), np.tile(GRID.x + 6, 4)

    def capacity(t):
        T = np.interp(t, [0, 4.5, 20], [10, 30, 15])
        return light(t) * 1.066 ** (T - 20) + east * T / 100

    assert_allclose(lake.run(9).u[-1].values.ravel(), by_scipy(capacity, 9), rtol=1e-3)
    assert_allclose(lake.well_mixed(9).u[-1], by_scipy(capacity, 9, stirred=True), rtol=1e-6)


def test_dated_maps_repeat_yearly_from_the_start_date(tmp_path):
    monthly = frames(pd.to_datetime(["2019-01-03", "2019-06-01", "2019-12-28"]))
    monthly.to_netcdf(tmp_path / "K.nc")
    lake = logistic({"file": tmp_path / "K.nc", "yearly": True}, start_date="2021-12-24")
    capacity = interpolated(monthly.assign_coords(time=[2, 151, 361]), period=365)
    lake.run(4, 2, output=tmp_path / "lake.nc").close()
    with rdp.resume(tmp_path / "lake.nc", 12) as result:
        assert_allclose(result.u[-1].values.ravel(), by_scipy(lambda t: capacity(t + 357), 12), rtol=1e-3)


@pytest.mark.parametrize("pattern", [RANDOM, RANDOM | {"length": 4}], ids=["lake-wide", "patches"])
def test_a_lake_and_its_tank_feel_the_same_weather_whatever_the_step(pattern):
    capacity = prepare(logistic(pattern)).parameters["K"].at
    for solver in ({}, {"dt": 0.7}):
        cells = logistic(pattern, **solver).run(14).u[-1].values.ravel()
        assert_allclose(cells, np.resize(by_scipy(capacity, 14), 24), rtol=1e-3)
    assert_allclose(logistic(pattern).well_mixed(14).u[-1], by_scipy(capacity, 14, stirred=True), rtol=1e-6)


def test_the_tank_of_a_large_lake_samples_its_moving_patches_closely():
    lake = logistic(RANDOM | {"length": 30}, rdp.Grid(size=120, cells=120))
    capacity = prepare(lake).parameters["K"].at
    assert_allclose(lake.well_mixed(5).u[-1], by_scipy(capacity, 5, stirred=True), rtol=1e-3)


@pytest.mark.parametrize("source", ["array", "file", "large file", "random"])
def test_a_resumed_run_on_other_threads_has_the_same_bits(source, tmp_path, monkeypatch):
    frames().to_netcdf(file := tmp_path / "K.nc")
    if source == "large file":
        monkeypatch.setattr(serialise, "MOST_COPIED", 100)
    K = {"array": frames(), "random": RANDOM | {"length": 4}}.get(source, {"file": file})
    lake = logistic(K, diffusivity=1.0)
    whole = lake.run(12, 2, precision="float64", series_every=1)
    lake.run(4, 2, precision="float64", series_every=1, output=tmp_path / "lake.nc").close()
    if source == "large file":
        (2 * frames()).to_netcdf(file)
        with pytest.raises(rdp.InputError, match=r"K\.nc is not as it was"):
            rdp.resume(tmp_path / "lake.nc", 12)
        frames().to_netcdf(file)
    else:
        file.unlink()
    with rdp.resume(tmp_path / "lake.nc", 12, threads=2) as resumed:
        assert_array_equal(resumed.u, whole.u)
        assert ("parameters_K" in resumed) == (source in ("array", "file"))
    (tmp_path / "again.toml").write_text(rdp.info(tmp_path / "lake.nc").run_file, encoding="utf-8")
    assert_array_equal(rdp.load(tmp_path / "again.toml").run().u, whole.u)


def test_maps_in_time_reach_the_workers_of_a_sweep_and_count_in_its_fingerprint(tmp_path):
    lake, options = logistic("a * light", inputs={"a": 1, "light": frames()}), {"days": 6, "workers": 2}
    study = rdp.sweep(lake, {"inputs.a": [1, 2]}, output=tmp_path / "sweep.nc", **options)
    alone = rdp.compare(lake.replace(inputs={"a": 2, "light": frames()}), days=6)
    assert_array_equal(study["mean"][1], alone["mean"])
    assert_array_equal(study["mean"][0], rdp.compare(lake.run(6))["mean"])
    other = lake.replace(inputs={"a": 1, "light": frames() + 1})
    with pytest.raises(rdp.InputError, match="a different sweep"):
        rdp.sweep(other, {"inputs.a": [1, 2]}, output=tmp_path / "sweep.nc", **options)


def test_memory_does_not_grow_with_the_number_of_frames(tmp_path, monkeypatch):
    monkeypatch.setattr(map_series, "_CACHE_BYTES", 0)
    logistic(frames()).run(1)
    many = frames(np.arange(300.0), (128, 128))
    many.to_netcdf(tmp_path / "K.nc")
    tracemalloc.start()
    lake = logistic({"file": tmp_path / "K.nc"}, rdp.Grid(size=128, cells=128), dt=1)
    lake.run(299, 299, output=tmp_path / "lake.nc").close()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < many.nbytes / 3


@pytest.mark.parametrize(
    ("change", "told"),
    [
        (lambda K: K.where(K.time != 2.5), "frame 5: every value is missing"),
        (lambda K: K.where(K.time != 2.5, -1), r"K is -.* on day 2\.\d+ at x = -5 m"),
        (lambda K: K[:5], "the table covers days 0 to 2.5"),
        (lambda K: K[[0, 0, 1]], "the same time"),
    ],
)
def test_faulty_frames_are_refused_before_the_run(change, told):
    with pytest.raises(rdp.InputError, match=told):
        rdp.Experiment.of(rdp.Simulation(rdp.models.Scheffer(K=change(frames())), GRID), 10).checked()


def test_a_diffusivity_cannot_follow_maps_in_time():
    with pytest.raises(rdp.InputError, match='Choose one, as in day = "last"'):
        logistic(1, diffusivity=frames()).run(1)
