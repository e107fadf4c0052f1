"""Reading and checking [currents], [drift], [rivers] and [boundaries]."""

import re

import numpy as np
import pyproj
import pytest
import xarray as xr

import rd_plankton as rdp
from rd_plankton.errors import InputError, PlanktonWarning
from rd_plankton.experiment.conversion import as_experiment
from rd_plankton.setup.problem import prepare, require_valid_for

OPEN = dict.fromkeys(("west", "east", "south", "north"), "open")
SQUARE = rdp.Grid(1000, 20)
BOWL = rdp.Grid(1000, 20, depth="6 * (1 - (x^2 + y^2) / 450^2)")
WIND = {"wind": {"speed": 5, "direction": 270}}
INFLOW, OUTLET = {"at": [-450, 0], "discharge": 1e4}, {"at": [450, 0], "outlet": True}


def transport_of(grid=BOWL, days=3, **keys):
    model = rdp.Model({"P": "0", "Z": "0", "E": "0"}, species={"E": {"sessile": True}})
    problem = prepare(rdp.Simulation(model, grid, initial=dict.fromkeys("PZE", 1), **keys))
    require_valid_for(problem, days)
    return problem.transport


def velocity(transport, day=0.0):
    return transport.faces.velocity(transport.flow.at(day))


def rivers(**changes):
    return {"rivers": {"a": INFLOW | changes, "b": OUTLET}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (rivers(at=[3000, 0]), "rivers.a: x = 3000 m, y = 0 m is 2,575 m from the nearest water"),
        ({"rivers": {"a": INFLOW}}, "rivers.a: this inflow has no outlet"),
        (rivers() | {"grid": rdp.Grid(1000, 20, mask="abs(x) > 50")}, "b is on water that is not connected"),
        ({"rivers": {"b": OUTLET}}, "rivers.b: no river flows into"),
        ({"rivers": INFLOW}, "each river needs a name"),
        (rivers(outlet=True), "rivers.a.discharge: an outlet takes"),
        (rivers(discharge="1e4 * (2 - t)"), "on day 2.0"),
        (rivers(discharge="1e4 + x"), "a river has one value at a time"),
        (
            rivers(discharge={"days": [0, 2], "values": [1e4, 1e4]}),
            "rivers.a.discharge: the table covers days 0 to 2",
        ),
        (rivers(concentration={"p": 1}), 'Did you mean "P"'),
        (rivers(concentration={"P": -1}), "rivers.a.concentration.P: P is -1"),
        (rivers(concentration={"E": 1}), "E lies on the bottom"),
        ({"rivers": {"a": {"lon": 5, "lat": 50, "discharge": 1}}}, "need a grid that has a place"),
        ({"currents": {"u": 100}}, "mostly runs into the shore"),
        ({"currents": {"streamfunction": "100 * y"}}, "mostly runs into the shore"),
        ({"currents": {"wind": 5}}, "Give a table, such as { speed = 5"),
        ({"currents": {"wind": {"speed": 5}}}, "the direction in degrees"),
        ({"currents": {"wind": {"speed": -5, "direction": 0}}}, "currents.wind.speed: speed is -5"),
        ({"currents": {"wnid": {}}}, 'Did you mean "wind"'),
        ({"currents": {"latitude": 50}}, "Add a wind"),
        ({"currents": WIND | {"latitude": 135}}, "from -90 to 90"),
        ({"currents": WIND | {"friction": 0}}, "currents.friction"),
        ({"currents": {"eddies": {"speed": 40, "length": 20}}}, "Give 100 m or more"),
        ({"drift": {"P": {"windage": 0.002}}}, "Add currents.wind"),
        ({"currents": WIND, "drift": {"P": {"windage": 2}}}, "such as 0.002 for 0.2%"),
        ({"boundaries": {"west": "open"}}, "no water reaches this edge"),
        ({"boundaries": {"shore": "open"}}, "water cannot cross a shore"),
        ({"boundaries": {"shore": 0}, "grid": SQUARE}, "the grid has no land"),
        ({"boundaries": {"east": "opne"}}, 'Did you mean "open"'),
        (
            {"boundaries": OPEN, "grid": rdp.Grid(10, 10, boundary="periodic-y")},
            "south: this edge is periodic",
        ),
        ({"drift": {"P": {"u": 9}}, "grid": SQUARE, "backend": "spectral"}, 'Use "finite-difference"'),
        ({"drift": {"P": {"u": 9}}, "grid": SQUARE, "order": 4}, "Use order = 2"),
        ({"drift": {"P": {"u": 9}}, "scheme": "ars222"}, 'Use "auto"'),
    ],
)
def test_bad_input_is_refused_with_its_cause(keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        transport_of(**keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"currents": {"u": 0.05}, "grid": SQUARE, "boundaries": OPEN}, "multiply by 86400: 4,320"),
        ({"currents": {"eddies": {"speed": 0.1, "length": 200}}}, "If you meant m/s"),
        ({"drift": {"P": {"v": 0.01}}}, "If you meant m/s"),
        (rivers(discharge=0.5), "If yours is in m³/s"),
        ({"currents": {"wind": {"u": 4e5}}}, "Wind alone is in m/s"),
        ({"currents": WIND, "grid": SQUARE}, "drives no current"),
        ({"currents": {"u": "y + x / 2", "v": "-x"}}, "the flow was changed by"),
        (
            {"currents": {"u": 50}, "grid": SQUARE, "boundaries": {"west": "open", "east": {"P": 0}}},
            "Z has no flux",
        ),
    ],
)
def test_doubtful_input_draws_a_warning(keys, message):
    with pytest.warns(PlanktonWarning, match=re.escape(message)):
        transport_of(**keys)


def test_a_measured_wind_turns_the_short_way_through_north():
    direction = {"days": [0, 4], "values": [350, 10]}
    for keys in ({"direction": direction}, {"direction": "bearing"}):
        inputs = {"bearing": direction} if keys["direction"] == "bearing" else None
        wind = transport_of(currents={"wind": {"speed": 5, **keys}}, inputs=inputs).wind
        assert wind.at(2) == pytest.approx((0, -5))


def table_of(folder, heading, *values):
    rows = "".join(f"{4 * row},{value}\n" for row, value in enumerate(values))
    (folder / "gauge.csv").write_text(f"day,{heading}\n{rows}", encoding="utf-8")
    return {"file": str(folder / "gauge.csv")}


@pytest.mark.parametrize(
    ("heading", "value"),
    [
        ("wind", 5),
        ("WS_ms", 5),
        ("wind_MD", 5),
        ("Wind (km/h)", 18),
        ("ws_kmh", 18),
        ("U [knots]", 9.7192),
        ("mph", 11.1847),
    ],
)
def test_a_wind_is_read_in_the_unit_of_its_heading(tmp_path, heading, value):
    wind = {"speed": table_of(tmp_path, heading, value, value), "direction": 270}
    assert transport_of(currents={"wind": wind}).wind.at(1) == pytest.approx((5, 0), abs=1e-4)


@pytest.mark.parametrize(
    ("heading", "value"),
    [
        ("flows", 8640),
        ("Q (m3/d)", 8640),
        ("Q (m³ s⁻¹)", 0.1),
        ("flow_m3s", 0.1),
        ("Q (L/s)", 100),
        ("cfs", 3.5315),
    ],
)
def test_a_discharge_is_converted_once_though_the_run_be_stored(tmp_path, heading, value):
    rivers = {"brook": INFLOW | {"discharge": table_of(tmp_path, heading, value, value)}, "weir": OUTLET}
    lake = rdp.Simulation(rdp.Model({"P": "0"}), BOWL, initial={"P": 1}, rivers=rivers)
    for run in (lake, as_experiment(lake, 3).portable().simulation):
        assert prepare(run).transport.rivers[0].discharge.values == pytest.approx([8640] * 2, rel=1e-4)


def test_a_code_for_calm_is_not_taken_for_a_direction(tmp_path):
    direction = table_of(tmp_path, "from", 350, 990, 10)
    with pytest.raises(InputError, match="missing = 990"):
        transport_of(currents={"wind": {"speed": 5, "direction": direction}})
    with pytest.warns(PlanktonWarning, match="1 of 3 rows"):
        wind = transport_of(currents={"wind": {"speed": 5, "direction": direction | {"missing": 990}}}).wind
    assert wind.at(4) == pytest.approx((0, -5))


def test_the_map_gives_the_latitude_and_places_rivers():
    origin = pyproj.Transformer.from_crs(4326, 32653, always_xy=True).transform(135, 35)
    grid = rdp.Grid(1000, 20, depth=BOWL.depth, crs="EPSG:32653", origin=origin)
    located = transport_of(grid, currents=WIND)
    assert velocity(located) == pytest.approx(
        velocity(transport_of(currents=WIND | {"latitude": 35})), abs=0.01
    )
    north = {"lon": 135, "lat": 35.004, "discharge": 1e4}
    assert transport_of(grid, rivers={"a": north, "b": OUTLET}).rivers[0].mouth.place == (0, 425)


def test_a_streamfunction_is_a_transport():
    grid = rdp.Grid(1000, 20, depth=4, boundary="periodic-x")
    for psi in ("-200 * y", "-50 * depth * y", -200 * np.outer(grid.y, np.ones(20))):
        u, v = velocity(transport_of(grid, currents={"streamfunction": psi}))
        assert u == pytest.approx(50) and v == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("units", "scale"), [("m s-1", 86400), ("meter second-1", 86400), ("cm/s", 864), ("m/day", 1)]
)
def test_a_file_has_its_own_units_and_changes_in_time(units, scale, tmp_path):
    coordinates = {
        "time": ("time", [0, 48, 96], {"units": "hours since 2020-06-01"}),
        "y": SQUARE.y,
        "x": SQUARE.x,
    }
    speeds = np.array([100, 300, 0])[:, None, None] * np.ones((20, 20)) / scale
    fields = {
        name: (("time", "y", "x"), one, {"units": units})
        for name, one in (("ubar", speeds), ("vbar", -speeds))
    }
    xr.Dataset(fields, coordinates).to_netcdf(path := tmp_path / "flow.nc")
    currents = {"u": {"file": path}, "v": {"file": path}}
    u, v = velocity(transport_of(SQUARE, currents=currents, boundaries=OPEN, start_date="2020-06-02"), 0.5)
    assert u == pytest.approx(250) and v == pytest.approx(-250)


@pytest.mark.parametrize(
    ("name", "angle"), [("sea_water_x_velocity", 30), ("eastward_sea_water_velocity", 0)]
)
def test_the_components_on_a_turned_grid_are_turned_too(name, angle):
    i, j = np.meshgrid(np.arange(-12, 13) * 100.0, np.arange(-12, 13) * 100.0)
    crs, turn = "+proj=laea +lat_0=60 +lon_0=10", np.exp(1j * np.radians(30)) * (i + 1j * j)
    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(turn.real, turn.imag)
    coordinates = {"lon": (("eta", "xi"), lon), "lat": (("eta", "xi"), lat)}
    names = name, name.replace("_x_", "_y_").replace("east", "north")
    currents = {
        key: xr.DataArray(speed + 0 * i, coordinates, ("eta", "xi"), attrs={"standard_name": one})
        for key, speed, one in zip("uv", (100, 40), names, strict=True)
    }
    u, v = velocity(
        transport_of(rdp.Grid(1000, 10, crs=crs, origin=(0, 0)), currents=currents, boundaries=OPEN)
    )
    assert u + 1j * v == pytest.approx((100 + 40j) * np.exp(1j * np.radians(angle)), abs=0.1)


def test_stability_says_what_it_leaves_out():
    lake = rdp.Simulation(rdp.Model({"u": "1 - u"}), BOWL, currents=WIND, **rivers())
    assert "leaves out [currents], [rivers]" in " ".join(str(rdp.stability(lake)).split())


def test_a_current_that_turns_late_in_a_run_warns_of_what_it_piles_up():
    keys = {
        "grid": SQUARE,
        "boundaries": {"west": {"P": 1}, "east": "open"},
        "currents": {"u": "100 * cos(2 * pi * t / 365)", "v": 0},
    }
    transport_of(days=90, **keys)
    with pytest.warns(PlanktonWarning, match="west: water leaves here, but Z has no flux") as caught:
        transport_of(days=120, **keys)
    assert len(caught) == 1


def test_every_map_of_a_boundary_value_is_checked():
    places = {"time": ("time", np.arange(101.0), {"units": "days"}), "y": SQUARE.y, "x": SQUARE.x}
    maps = xr.DataArray(np.ones((101, 20, 20)), places)
    maps[37, 4, 0] = -0.5
    keys = {"grid": SQUARE, "boundaries": {"west": {"P": maps}}}
    transport_of(days=30, **keys)
    with pytest.raises(InputError, match=r"west\.P: P is -0\.5 on day 37 at x = -475 m, y = -275 m"):
        transport_of(days=100, **keys)


def lake_with_a_gap(cells):
    places = {"time": ("time", np.arange(11.0), {"units": "days"}), "y": SQUARE.y, "x": SQUARE.x}
    u = xr.DataArray(np.full((11, 20, 20), 100.0), places)
    u[6:8, :cells] = np.nan
    keys = {"currents": {"u": u, "v": 0}, "boundaries": {"west": "open", "east": "open"}}
    return rdp.Simulation(rdp.Model({"P": "0"}), SQUARE, initial={"P": 1}, **keys)


def test_an_empty_frame_of_a_current_is_not_taken_for_still_water():
    with pytest.raises(InputError, match=r"currents\.u, frame 7: every value is missing"):
        lake_with_a_gap(cells=20).run(10)


def test_a_frame_of_a_current_that_has_values_only_on_land_is_refused():
    lake = lake_with_a_gap(cells=15).replace(grid=rdp.Grid(1000, 20, mask="y < 0"))
    with pytest.raises(InputError, match=r"currents\.u, frame 7: it has no velocity in the water"):
        lake.run(10)


def test_a_gap_in_later_frames_of_a_current_warns_once():
    with pytest.warns(
        PlanktonWarning, match=r"currents\.u has no value in 25% of the water in frame"
    ) as caught:
        lake_with_a_gap(cells=5).run(10)
    assert len(caught) == 1


def test_a_table_is_checked_only_on_the_days_of_the_run():
    keys = rivers(discharge={"days": [0, 5, 6], "values": [1e4, 1e4, -1]})
    transport_of(days=5, **keys)
    with pytest.raises(InputError, match=r"discharge is -.* on day 6\."):
        transport_of(days=6, **keys)
