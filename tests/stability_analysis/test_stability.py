import numpy as np
import pytest
from click.testing import CliRunner
from scipy.integrate import solve_ivp

import rd_plankton as rdp
from rd_plankton.cli import main
from rd_plankton.models import Nakazawa, Nisbet, Scheffer, Serizawa

BRUSSELATOR = rdp.Model({"u": "a - (b + 1) * u + u^2 * v", "v": "b * u - u^2 * v"}, {"a": 2.0, "b": 3.0})

OWN_RUN = """
days = 10
diffusivity = { u = 1, v = 10 }
initial = { u = "u_eq", v = "v_eq" }
grid = { size = 20, cells = 20 }
parameters = { a = 2, b = 3 }
equations = { u = "a - (b + 1) * u + u^2 * v", v = "b * u - u^2 * v" }
"""


def test_the_turing_band_of_the_brusselator_is_that_of_theory():
    found = rdp.dispersion(BRUSSELATOR, {"u": 1, "v": 10})
    # The determinant of J - k² D is 10 k⁴ - 16 k² + 4.
    edges = 2 * np.pi / np.sqrt(np.roots([10, -16, 4]))
    assert found.turing
    assert found.bands == (pytest.approx(tuple(edges), rel=1e-8),)
    k = np.linspace(0.5, 1.2, 70_001)
    trace, determinant = -2 - 11 * k**2, 10 * k**4 - 16 * k**2 + 4
    growth = trace / 2 + np.sqrt(trace**2 / 4 - determinant)
    assert found.fastest_growth == pytest.approx(growth.max())
    assert found.fastest_wavelength == pytest.approx(2 * np.pi / k[growth.argmax()], rel=1e-4)
    assert "A Turing band exists" in repr(found)


@pytest.mark.parametrize("side", [-1, 1])
def test_the_turing_band_opens_at_its_threshold_to_a_part_in_a_million(side):
    model = BRUSSELATOR.replace(b=(1 + 2 / np.sqrt(10)) ** 2 * (1 + side * 1e-6))
    assert rdp.dispersion(model, {"u": 1, "v": 10}).turing == (side > 0)


@pytest.mark.parametrize("diffusivity", [0.0, 1.0, 1e6])
@pytest.mark.parametrize("model", [BRUSSELATOR, Nisbet(T=1e-7)])
def test_equal_diffusivities_make_no_turing_band(model, diffusivity):
    found = rdp.dispersion(model, diffusivity)
    assert (found.equilibrium.stable, found.turing, found.bands) == (True, False, ())


def test_an_equilibrium_that_is_unstable_in_a_tank_has_no_turing_band():
    found = rdp.dispersion(Serizawa(K=7, k_Q=0.4), 2.0)
    shortest = 2 * np.pi / np.sqrt(found.equilibrium.eigenvalues[0].real / 2)
    assert not found.turing
    assert found.bands == ((pytest.approx(shortest), np.inf),)


def test_an_activator_that_stays_put_has_a_band_with_no_shortest_wavelength():
    found = rdp.dispersion(BRUSSELATOR, {"u": 0, "v": 1})
    assert found.bands == ((0.0, pytest.approx(2 * np.pi / np.sqrt(2))),)


def test_the_envelope_is_that_of_the_limit_cycle():
    found = rdp.branches(BRUSSELATOR, "b", 4, 6)
    assert found.points("Hopf") == pytest.approx([5])
    assert 5 < found.cycles.values.min() < 5.05
    b = found.cycles.values[-1]
    orbit = solve_ivp(
        lambda _, s: [2 - (b + 1) * s[0] + s[0] ** 2 * s[1], b * s[0] - s[0] ** 2 * s[1]],
        (0, 60),
        [1, 1],
        t_eval=np.linspace(50, 60, 5000),
        rtol=1e-9,
        atol=1e-12,
    ).y
    assert found.cycles.lows[-1] == pytest.approx(orbit.min(axis=1), rel=2e-3)
    assert found.cycles.highs[-1] == pytest.approx(orbit.max(axis=1), rel=2e-3)


def test_a_map_is_averaged_by_volume_and_the_result_says_so():
    grid = rdp.Grid(size=10, cells=10, depth="where(x > 0, 3, 1)")
    lake = rdp.Simulation(Serizawa(K="where(x > 0, 8, 4)"), grid)
    found = rdp.equilibria(lake)
    assert found.number(2)["P"] == pytest.approx(0.8 / (0.75 / 8 + 0.25 / 4))
    assert "rates are averaged over the lake's volume, with maps of K" in repr(found)
    found = rdp.equilibria(lake, average="parameters")
    assert found.number(2)["P"] == pytest.approx(0.8 * 7)
    assert "means over the lake's volume: K" in repr(found)


def test_seasons_are_mentioned_only_if_they_have_strength():
    assert "first year" in repr(rdp.equilibria(Scheffer()))
    assert rdp.equilibria(Scheffer(epsilon=0)).notes == ()


def test_the_printed_number_is_the_one_that_a_run_starts_from():
    one = rdp.equilibria(Serizawa()).number(5)
    start = {name: f"{name}_eq" for name in "PQZ"}
    tank = rdp.Simulation(Serizawa(), initial=start, equilibrium=5).well_mixed(1, every=1)
    assert [float(tank[name][0]) for name in "PQZ"] == pytest.approx(one.state, rel=1e-12)


def test_an_equilibrium_is_taken_by_any_whole_number():
    found = rdp.equilibria(BRUSSELATOR)
    assert found.number(1.0) is found.number(1)
    with pytest.raises(rdp.InputError, match="whole number"):
        found.number("1")


def test_results_convert_to_tables_of_numbers():
    assert rdp.equilibria(BRUSSELATOR).to_dataframe().loc[1, ["u", "v"]].tolist() == pytest.approx([2, 1.5])
    points = rdp.branches(BRUSSELATOR, "b", 1, 2, cycles=False).to_dataframe()
    np.testing.assert_allclose(points["v"], points["b"] / 2)
    assert rdp.dispersion(BRUSSELATOR).to_dataframe()["growth"].loc[0.0] == pytest.approx(-1)


@pytest.mark.parametrize(
    ("model", "arguments", "message"),
    [
        (Serizawa(), ("kq",), 'Did you mean "k_Q"'),
        (Serizawa(), ("K", 5, 2), "start below the stop"),
        (Serizawa(), ("K", 0, 2), "above 0"),
        (Serizawa(), ("K", 1, np.inf), "finite"),
        (Nakazawa(), ("g_a", 0.5, 1), "cannot exceed 1"),
        (BRUSSELATOR, (), "name the one to vary"),
        (Serizawa, (), "Give a model"),
        (np.ones((99, 99)), (), r"^got a ndarray\. Give a model"),
    ],
)
def test_a_bad_range_is_refused(model, arguments, message):
    with pytest.raises(rdp.InputError, match=message):
        rdp.branches(model, *arguments)


def test_the_command_analyses_own_equations_and_keeps_its_figures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own.toml").write_text(OWN_RUN)
    command = ["stability", "own.toml", "--vary", "b=1:6", "--no-cycles"]
    result = CliRunner().invoke(main, command)
    assert result.exit_code == 0, result.output
    assert "A Turing band exists" in result.stdout
    assert ["Hopf", "5", "2", "2.5"] in [line.split()[:4] for line in result.stdout.splitlines()]
    saved = sorted(path.name for path in (tmp_path / "figures").iterdir())
    assert saved == ["own-branches.png", "own-dispersion.png", "own-equilibria.png"]
    again = CliRunner().invoke(main, command)
    assert (again.exit_code, "--overwrite" in again.stderr) == (2, True)


def test_the_command_needs_no_coexistence_equilibrium():
    options = ["--set", "parameters.K=1", "--vary", "K=0.5:1.5", "--no-cycles", "--no-figures"]
    result = CliRunner().invoke(main, ["stability", "serizawa-spiral", *options])
    assert result.exit_code == 0, result.output
    assert "No bifurcation" in result.stdout


def test_a_tank_that_blows_up_costs_only_the_envelope():
    found = rdp.branches(rdp.Model({"u": "u * (u - a)"}, {"a": 1}), "a")
    assert (len(found), found.cycles) == (2, None)
    assert "a tank failed: u stopped being finite" in repr(found)
    assert "x =" not in repr(found)
