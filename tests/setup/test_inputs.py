"""Named inputs, and what formulas know of the lake and the calendar."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import rd_plankton as rdp
from rd_plankton.domain.forcing import value_at
from rd_plankton.experiment.stored import experiment_in
from rd_plankton.setup.problem import prepare

TABLE = {"days": [0, 10, 40], "values": [10, 30, 15]}
GRID = rdp.Grid(size=(12, 8), cell_size=2, depth="4 + x / 2")


def growing(rate, grid=GRID, **keys):
    keys = {"initial": {"u": 1.0}, "diffusivity": 0, "threads": 1} | keys
    return rdp.Simulation(rdp.Model({"u": "r * u"}, {"r": rate}), grid, **keys)


def rate_of(simulation, day=0.0):
    return value_at(prepare(simulation).parameters["r"], day)


def test_a_formula_combines_maps_tables_numbers_and_other_inputs():
    richness = np.random.default_rng(0).uniform(1, 2, (4, 6))
    inputs = {"light": "exp(-k * depth) * (1 + sin(t))", "T": TABLE, "richness": richness, "k": 0.3}
    lake = growing("richness * light * 1.066^(T - 20) + y", inputs=inputs)
    light = np.exp(-0.3 * (4 + GRID.x / 2)) * (1 + np.sin(5))
    assert_allclose(rate_of(lake, 5.0), richness * light + GRID.y[:, None])


def test_inputs_serve_the_start_the_diffusivity_and_the_grid():
    bed = np.tile([-1.0, 1, 2, 3, 4, 5], (4, 1))
    grid = rdp.Grid(size=(12, 8), cell_size=2, depth="2 * level")
    inputs = {"level": "bed + 0.5", "bed": bed, "T": TABLE}
    problem = prepare(growing(0.1, grid, inputs=inputs, initial={"u": "T * bed"}, diffusivity="depth^2"))
    assert_array_equal(problem.start[0, 0], [0, 10, 20, 30, 40, 50])
    assert_array_equal(problem.diffusivity["u"][0], [0, 9, 25, 49, 81, 121])


def test_the_distance_to_the_shore_is_that_to_the_nearest_side_of_a_dry_cell():
    water = np.random.default_rng(1).random((7, 9)) > 0.1
    grid = rdp.Grid(size=(18, 21), cells=(9, 7), mask=water)
    x, y = np.meshgrid(grid.x, grid.y)
    east, north = (np.abs(one[..., None] - one[~water]) for one in (x, y))
    to_land = np.hypot(np.maximum(east - 1, 0), np.maximum(north - 1.5, 0)).min(axis=2)
    expected = np.minimum.reduce([to_land, 9 - np.abs(x), 10.5 - np.abs(y)])
    assert_allclose(rate_of(growing("shore_distance", grid)), expected)


def test_a_periodic_edge_is_no_shore():
    grid = rdp.Grid(size=(8, 2), cell_size=1, mask="x > -3", boundary="periodic")
    assert_allclose(rate_of(growing("shore_distance", grid))[0], [0, 0.5, 1.5, 2.5, 3.5, 2.5, 1.5, 0.5])


def test_the_day_of_the_year_follows_the_start_date():
    assert rate_of(growing("day_of_year"), 370.5) == 5.5
    assert rate_of(growing("day_of_year", start_date="2021-12-30"), 3.0) == 1.0


def test_a_users_own_name_wins_over_a_built_in_one():
    assert_allclose(rate_of(growing("depth + lat", inputs={"depth": "2 * depth", "lat": 1}))[0], 9 + GRID.x)
    model = rdp.Model({"u": "-u / depth"}, {"depth": 7})
    assert prepare(rdp.Simulation(model, GRID, initial={"u": 1})).parameters == {"depth": 7}


def test_equations_know_the_depth_and_a_run_files_inputs(tmp_path):
    (tmp_path / "lake.toml").write_text(
        'days = 2\ndiffusivity = 0\ninitial = { u = 1 }\n[inputs]\nsinking = "1 + y / 10"\n'
        '[equations]\nu = "-sinking / depth * u"\n[grid]\nsize = [12, 8]\ncell_size = 2\ndepth = "4 + x / 2"'
    )
    result = rdp.load(tmp_path / "lake.toml").run()
    assert_allclose(result.u[-1], np.exp(-2 * (1 + GRID.y[:, None] / 10) / (4 + GRID.x / 2)), rtol=1e-4)


def test_a_result_keeps_its_inputs_and_its_parameters_go_on_following_them():
    richness = np.random.default_rng(0).uniform(1, 2, (4, 6))
    result = growing("0.1 * richness", inputs={"richness": richness}).run(1, 1)
    assert_array_equal(result.inputs_richness, richness)
    again = experiment_in(result)
    assert_array_equal(again.checked().parameters["r"], result.parameters_r)
    assert again.changed({"inputs.richness": 3}).checked().parameters["r"] == pytest.approx(0.3)


def test_a_located_result_has_longitudes_and_latitudes_and_so_do_formulas(tmp_path):
    pyproj = pytest.importorskip("pyproj")
    grid = rdp.Grid(size=(3000, 2000), cell_size=500, crs="EPSG:32615", origin=(450e3, 5504e3))
    lake = growing("lat - 49 + (lon + 93) / 10", grid)
    to_degrees = pyproj.Transformer.from_crs(32615, 4326, always_xy=True).transform
    lon, lat = to_degrees(*np.meshgrid(grid.x + 450e3, grid.y + 5504e3))
    assert_allclose(rate_of(lake), lat - 49 + (lon + 93) / 10)
    with lake.run(1, 1, output=tmp_path / "lake.nc") as saved:
        copy = xr.load_dataset(rdp.export(saved, tmp_path / "copy.nc"))
        for result in (lake.run(1, 1), saved, copy):
            assert_allclose([result.u.lon, result.u.lat], [lon, lat], rtol=1e-12)
    assert "lon" not in growing(0.1).run(1, 1).variables


@pytest.mark.parametrize(
    ("rate", "keys", "told"),
    [
        ("1.066^(T - 20)", {}, r'"T" is not defined. For a temperature, give its series under \[inputs\]'),
        ("light", {}, r"Or give it under \[inputs\]"),
        ("2 * r", {}, r'"r" is a parameter.*under \[inputs\]'),
        (1, {"initial": {"u": "r / 2"}}, r'initial.u: .*"r" is a parameter'),
        ("depth", {"grid": rdp.Grid(2, 2)}, "Give grid.depth"),
        ("lat", {}, "place on the Earth"),
        ("shore_distance", {"grid": rdp.Grid(2, 2, boundary="periodic")}, "no shore"),
        ("a", {"inputs": {"a": "b", "b": "2 * a"}}, "a uses b uses a"),
        ("1", {"inputs": {"x": 1}}, "inputs: .*meaning of its own"),
        (1, {"inputs": {"T": TABLE}, "diffusivity": "T"}, "diffusivity: this changes with the day"),
        ("T", {"inputs": {"T": TABLE}}, "inputs.T: the table covers days 0 to 40"),
        ("log(T - 12)", {"inputs": {"T": TABLE | {"yearly": True}}}, "r is nan on day 0"),
        (1, {"inputs": {"r": 2}}, "inputs.r: the equations use .* Rename the input"),
    ],
)
def test_a_slip_in_a_formula_or_an_input_is_named(rate, keys, told):
    with pytest.raises(rdp.InputError, match=told):
        growing(rate, **keys).run(50)


def test_an_input_that_nothing_uses_is_warned_of():
    with pytest.warns(rdp.PlanktonWarning, match='inputs.K has no effect.*parameters.K = "K"'):
        rdp.load("paradox", {"inputs.K": 4}).checked()


def test_an_input_may_share_its_name_with_a_published_parameter():
    problem = rdp.load("paradox", {"inputs.T": 25, "parameters.r": "0.02 * T"}).checked()
    assert (problem.parameters["r"], problem.parameters["T"]) == (0.5, 365)


def test_a_changed_season_that_would_lose_its_phase_is_warned_of():
    model = rdp.models.Scheffer().modified(terms={"season": "1 - epsilon * cos(2 * pi * t / 365)"})
    with pytest.warns(rdp.PlanktonWarning, match="terms.season: .* write day_of_year"):
        prepare(rdp.Simulation(model, initial={"A": 1, "Z": 1}, start_date="2021-04-12"))


@pytest.mark.parametrize(
    "pattern", [{"pattern": "patches", "count": 9}, {"pattern": "refuge", "centre": [1, 1]}]
)
def test_patches_that_are_smaller_than_a_cell_are_warned_of(pattern):
    with pytest.warns(rdp.PlanktonWarning, match="radius of 0.8 m is smaller than a cell of 2 m"):
        prepare(growing(pattern | {"mean": 1, "contrast": 0.5, "radius": 0.8}))
