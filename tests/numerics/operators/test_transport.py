"""Whole runs with currents, drift, rivers and boundaries, against exact answers and SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import rd_plankton as rdp
from rd_plankton.errors import PlanktonWarning

OPEN = dict.fromkeys(("west", "east", "south", "north"), "open")
BOWL = "6 * (1 - (x / 480)^2 - (y / 380)^2) * (hypot(x - 120, y) > 70)"
RIVERS = {
    "in": {"at": [-480, 0], "discharge": 2e5, "concentration": {"u": 2.0}},
    "out": {"at": [480, 50], "outlet": True},
}
UNSPLIT, SPLIT = 1e7, 1e3
pytestmark = pytest.mark.filterwarnings("ignore:with a diffusivity of")


def run(grid, days, initial, growth=0.0, every=None, **keys):
    model = rdp.Model({"u": "r * u"}, {"r": growth})
    lake = rdp.Simulation(model, grid, initial={"u": initial}, **{"threads": 1, **keys})
    return lake.run(days, every or days, precision="float64")


def rate_of_growth(result):
    return float(np.log(result.u_mean[-1] / result.u_mean[-2]) / (result.time[-1] - result.time[-2]))


def test_a_gaussian_in_solid_rotation_spreads_as_it_would_at_rest():
    errors = []
    for cells in (48, 96):
        result = run(
            rdp.Grid(96, cells),
            np.pi / 2,
            "exp(-((x - 20)^2 + y^2) / 50)",
            diffusivity=4,
            currents={"u": "-y", "v": "x"},
            boundaries=OPEN,
        )
        width = 50 + 16 * np.pi / 2
        errors.append(
            float(
                abs(result.u[-1] - 50 / width * np.exp(-(result.x**2 + (result.y - 20) ** 2) / width)).max()
            )
        )
    assert errors[1] < 1.5e-3 and errors[0] > 3.8 * errors[1]


def test_leveques_swirl_unwinds():
    swirl = "cos(pi * x)^2 * cos(pi * y)^2 * cos(pi * t / 1.5) / pi"
    start = "exp(-(x^2 + (y - 0.25)^2) / 0.01)"
    result = run(rdp.Grid(1, 100), 1.5, start, every=0.75, diffusivity=0, currents={"streamfunction": swirl})
    assert abs(result.u[1] - result.u[0]).max() > 0.9
    assert abs(result.u[2] - result.u[0]).max() < 0.03
    assert result.u_mean.values == pytest.approx(result.u_mean[0].item(), rel=1e-13)


@pytest.mark.parametrize("diffusivity", [30.0, 3e3])
@pytest.mark.parametrize("backend", ["finite-difference", "spectral"])
def test_growth_in_changing_currents_agrees_with_scipy(diffusivity, backend):
    """SciPy solves the same equation unsplit, with Fourier derivatives, on the same points."""
    cells = 48 if backend == "finite-difference" else 16
    model = rdp.Model({"u": "u * (1 - u / K)"}, {"K": "2 + sin(2 * pi * x / 100)"})
    psi = "300 * cos(t) * sin(2 * pi * x / 100) * sin(2 * pi * y / 100) - 10 * y"
    grid, start = rdp.Grid(100, cells, boundary="periodic"), {"u": "1 + 0.5 * cos(2 * pi * y / 100)"}
    lake = rdp.Simulation(
        model, grid, diffusivity=diffusivity, initial=start, currents={"streamfunction": psi}, backend=backend
    )
    result = lake.run(3, 3, precision="float64").u[-1].values[:: cells // 16, :: cells // 16]

    a, b = 2 * np.pi / 100 * np.array(np.meshgrid(grid.x[:: cells // 16], grid.y[:: cells // 16]))
    kx, ky = 2j * np.pi / 100 * np.array(np.meshgrid(np.arange(9), np.fft.fftfreq(16, 1 / 16)))

    def rate(t, flat):
        u, speed = flat.reshape(16, 16), 6 * np.pi * np.cos(t)
        along_x, along_y, mixing = (np.fft.irfft2(k * np.fft.rfft2(u)) for k in (kx, ky, kx**2 + ky**2))
        carried = (10 - speed * np.sin(a) * np.cos(b)) * along_x + speed * np.cos(a) * np.sin(b) * along_y
        return (u * (1 - u / (2 + np.sin(a))) + diffusivity * mixing - carried).ravel()

    first = 1 + 0.5 * np.cos(b).ravel()
    exact = solve_ivp(rate, (0, 3), first, "LSODA", rtol=1e-6, atol=1e-8, t_eval=[3]).y.reshape(16, 16)
    assert np.abs(result - exact).max() < 2e-3 * exact.max()


@pytest.mark.parametrize("diffusivity", [SPLIT, UNSPLIT])
def test_a_uniform_lake_stays_uniform_in_every_kind_of_flow(diffusivity):
    currents = {
        "wind": {"speed": "4 + sin(t)", "direction": "200 + 40 * t"},
        "latitude": 50,
        "eddies": {"speed": 300, "length": 150, "correlation_days": 1},
    }
    grid = rdp.Grid((1000, 800), 30, depth=BOWL)
    result = run(grid, 1, 2.0, diffusivity=diffusivity, currents=currents, rivers=RIVERS)
    assert [result.u_min[-1], result.u_max[-1]] == pytest.approx([2, 2], rel=1e-11)


def test_a_stirred_lake_and_its_tank_fill_as_one_minus_an_exponential():
    grid = rdp.Grid((1000, 800), 30, depth=BOWL)
    lake = rdp.Simulation(
        rdp.Model({"u": "r * u"}, {"r": 0}), grid, diffusivity=1e9, initial={"u": 0}, rivers=RIVERS
    )
    result = lake.run(20, 4)
    volume = float(result.grid_depth.sum()) * (1000 / 30) * (800 / 24)
    exact = 2 * -np.expm1(-2e5 * result.time.values / volume)
    assert result.u_mean.values == pytest.approx(exact, rel=1e-3)
    assert lake.well_mixed(20, 4).u.values == pytest.approx(exact, rel=1e-8)
    assert result.attrs["unsplit_steps"] > 0


@pytest.mark.parametrize("diffusivity", [SPLIT, UNSPLIT])
@pytest.mark.parametrize("decay", [0.0, 0.3])
def test_the_budget_closes(diffusivity, decay):
    discharge = {"days": [0, 1.3, 4], "values": [1e5, 3e5, 0]}
    rivers = RIVERS | {"in": RIVERS["in"] | {"discharge": discharge}}
    grid = rdp.Grid((1000, 800), 20, depth=BOWL)
    result = run(grid, 4, 1.0, -decay, 1 / 32, diffusivity=diffusivity, rivers=rivers)
    volume = float(result.grid_depth.sum()) * 50 * 50
    assert result.u_inflow[-1] == pytest.approx(2 * (1.3 * 2e5 + 2.7 * 1.5e5) / volume, rel=1e-9)
    lost = decay * np.trapezoid(result.u_mean, result.time)
    assert result.u_reacted[-1] == pytest.approx(-lost, rel=2e-3, abs=1e-12)
    assert (result.u_inflow - result.u_outflow + result.u_reacted).values == pytest.approx(
        result.u_mean.values - 1
    )


@pytest.mark.parametrize("diffusivity", [400, 1e4])
def test_drift_piles_up_exponentially_against_a_shore(diffusivity):
    result = run(rdp.Grid((100, 2), 50), 30, 1.0, diffusivity=diffusivity, drift={"u": {"u": 20}})
    exact = np.exp(20 * result.x.values / diffusivity)
    assert result.u[-1, 0].values == pytest.approx(exact / exact.mean(), rel=(20 * 2 / diffusivity) ** 2)


def test_windage_is_a_share_of_the_wind():
    keys = {"currents": {"wind": {"speed": 5, "direction": 0}}, "drift": {"u": {"windage": 0.002}}}
    with pytest.warns(PlanktonWarning, match="over a level bottom"):
        result = run(rdp.Grid((2, 100), 50, depth=3), 1, 1.0, diffusivity=3e4, **keys)
    exact = np.exp(-864 * result.y.values / 3e4)
    assert result.u[-1, :, 0].values == pytest.approx(exact / exact.mean(), rel=3e-3)


@pytest.mark.parametrize(
    ("length", "speed", "diffusivity"),
    [(28, 0, 100), (35, 0, 100), (100, 18, 100), (100, 20, 100), (1e3, 500, 1e5)],
)
def test_growth_between_absorbing_ends_gives_the_critical_patch_and_washout(length, speed, diffusivity):
    ends = {"west": {"u": 0.0}, "east": {"u": 0.0}}
    start = f"cos(pi * x / {length}) * exp({speed / 2 / diffusivity} * x)"
    grid = rdp.Grid((length, 1), (100, 1))
    result = run(grid, 20, start, 1.0, 10, diffusivity=diffusivity, currents={"u": speed}, boundaries=ends)
    exact = 1 - speed**2 / (4 * diffusivity) - np.pi**2 * diffusivity / length**2
    assert rate_of_growth(result) == pytest.approx(exact, abs=2e-3)


def test_an_absorbing_shore_gives_the_critical_radius():
    grid = rdp.Grid(52, 80, mask="hypot(x, y) < 25")
    result = run(grid, 6, 1.0, 1.0, 2, diffusivity=100, boundaries={"shore": 0})
    assert 1 - rate_of_growth(result) == pytest.approx(100 * (2.405 / 25) ** 2, rel=0.015)


def test_fixed_values_lie_on_the_edges_themselves():
    ends = {"south": {"u": "where(t < 1, 0, 3)"}, "north": {"u": 1}}
    result = run(rdp.Grid((3, 10), 10), 20, 0.0, diffusivity=50, boundaries=ends)
    assert result.u[-1, :, 1].values == pytest.approx(2 - result.y.values / 5, rel=1e-6)


@pytest.mark.parametrize("diffusivity", [1, 1e4])
@pytest.mark.parametrize("axis", "xy")
def test_one_axis_alone_can_be_periodic(axis, diffusivity):
    other, days = "xy".replace(axis, ""), 20 / diffusivity
    grid = rdp.Grid(40, 40, boundary=f"periodic-{axis}", depth=f"1 + 1e-9 * {other}")
    result = run(grid, days, f"3 + sin(pi * {axis} / 20) + sin(pi * {other} / 40)", diffusivity=diffusivity)
    waves = [
        np.sin(k * result[name]) * np.exp(-20 * k**2) for name, k in ((axis, np.pi / 20), (other, np.pi / 40))
    ]
    assert abs(result.u[-1] - 3 - sum(waves)).max() < 2e-3


@pytest.mark.parametrize("diffusivity", [0, 3e3, 1e5])
@pytest.mark.filterwarnings("ignore:a step of")
def test_a_fixed_step_far_beyond_the_courant_limit_is_stable(diffusivity):
    grid, currents = rdp.Grid((1000, 800), 24, depth=BOWL), {"wind": {"u": 5, "v": 2}}
    fixed, controlled = (
        run(grid, 3, "1 + x / 500", "0.2 + y / 2000", diffusivity=diffusivity, currents=currents, dt=dt).u[-1]
        for dt in (0.25, None)
    )
    assert abs(fixed / controlled - 1).max() < 0.03


def test_a_brief_flood_is_not_stepped_over():
    flood = RIVERS["in"] | {"discharge": "where(t > 2.3 and t < 2.31, 1e6, 0)"}
    result = run(rdp.Grid((1000, 100), 20), 5, 0.0, diffusivity=100, rivers=RIVERS | {"in": flood})
    assert result.u_inflow[-1] == pytest.approx(2 * 1e4 / 1e5, rel=1e-6)


def test_sessile_species_are_neither_carried_nor_flushed():
    model = rdp.Model({"u": "0", "mat": "0"}, species={"mat": {"sessile": True}})
    lake = rdp.Simulation(
        model, rdp.Grid((1000, 100), 20), initial={"u": 1, "mat": "1 + x / 500"}, rivers=RIVERS
    )
    result = lake.run(3, 3)
    assert np.array_equal(result.mat[0], result.mat[1]) and result.u_mean[-1] > 1.9
    assert lake.well_mixed(3).mat[-1] == pytest.approx(1)


def test_the_result_does_not_depend_on_the_threads():
    model = rdp.Model({"u": "-u * v", "v": "u * v"})
    currents = {"eddies": {"speed": 100, "length": 100, "correlation_days": 1}}
    lake = rdp.Simulation(
        model, rdp.Grid(1000, 150), initial={"u": "1 + x / 500", "v": 1}, currents=currents, rivers=RIVERS
    )
    one, two = (lake.replace(threads=threads).run(0.02, 0.02, precision="float64") for threads in (1, 2))
    assert one.equals(two)
