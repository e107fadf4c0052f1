"""A value that leaves its range only in a brief pulse is refused before the run starts."""

import pytest

import rd_plankton as rdp

CHANNEL = rdp.Simulation(
    rdp.Model({"u": "r * u"}, {"r": 0.0}),
    rdp.Grid((100, 40), (10, 4), depth=2),
    initial={"u": 1},
    boundaries={"west": "open", "east": "open"},
    currents={"u": 20, "v": 0},
)

pytestmark = pytest.mark.parametrize(
    "pulse", ["(t > 100.3) * (t < 100.31)", "exp(-((t - 100.3) / 0.005) ** 2)"]
)


def test_a_parameter_is_checked_in_a_pulse(pulse):
    lake = rdp.Simulation(rdp.models.Serizawa(K=f"7 - 19 * {pulse}"), rdp.Grid(20, 10))
    with pytest.raises(rdp.InputError, match=r"K is -.* on day 100\.[23]"):
        lake.run(3650)


@pytest.mark.parametrize("background", ["7", "7 + sin((t - 100.3) / 58)", "7 + (t - 100.3) / 400"])
def test_a_parameter_that_is_out_of_range_only_at_the_peak_is_refused(pulse, background):
    lake = rdp.Simulation(rdp.models.Serizawa(K=f"{background} - 7.2 * {pulse}"), rdp.Grid(20, 10))
    with pytest.raises(rdp.InputError, match=r"K is -0\..* on day 100\.[23]"):
        lake.run(3650)


def test_a_discharge_is_checked_in_a_pulse(pulse):
    lake = CHANNEL.replace(rivers={"brook": {"at": [0, 20], "discharge": f"400 - 900 * {pulse}"}})
    with pytest.raises(rdp.InputError, match=r"discharge: discharge is -.* on day 100\.[23]"):
        lake.run(3650)


def test_a_boundary_value_that_varies_along_its_side_is_checked_in_a_pulse(pulse):
    lake = CHANNEL.replace(boundaries={"west": {"u": f"1 - (3 + y / 99) * {pulse}"}, "east": "open"})
    with pytest.raises(rdp.InputError, match=r"west\.u: u is -.* on day 100\.[23]"):
        lake.run(3650)


def test_a_pulse_that_only_reaches_the_limit_is_allowed(pulse):
    lake = CHANNEL.replace(rivers={"brook": {"at": [0, 20], "discharge": f"400 - 400 * {pulse}"}})
    assert rdp.check(lake, 3650).residence_time == pytest.approx(8000 / (1600 + 400 / 2), rel=0.01)


def test_a_boundary_value_is_checked_in_a_pulse_that_follows_hundreds_of_switches(pulse):
    value = f"1 + (mod(t, 1) > 0.5) - (3 + y / 99) * {pulse}"
    lake = CHANNEL.replace(boundaries={"west": {"u": value}, "east": "open"})
    with pytest.raises(rdp.InputError, match=r"west\.u: u is -.* on day 100\.[23]"):
        rdp.check(lake, 365)
