"""Values of the five models that were computed independently with SciPy, each held to its last digit."""

from decimal import Decimal

import numpy as np
import pytest

import rd_plankton as rdp
from rd_plankton.measure.peaks import peaks, repeat_length
from rd_plankton.models import Gragnani, Nakazawa, Nisbet, NisbetCarbon, Scheffer, Serizawa
from rd_plankton.studies.reproduce import gragnani, nakazawa, nisbet, scheffer, serizawa


def digits(text):
    """Match the numbers in `text` to half a unit of the last digit of each."""
    return [
        pytest.approx(float(word), rel=0, abs=0.5 * 10.0 ** Decimal(word).as_tuple().exponent)
        for word in text.split()
    ]


def points(model, *span):
    return rdp.branches(model, *span, cycles=False).points


@pytest.mark.parametrize(
    ("number", "state", "eigenvalues"),
    [
        (2, "4.000000 0.000000 0.000000", "0.200000 -0.800000 -1.000000"),
        (3, "0.011065 2.489254 1.499872", "-0.016215 -0.200138 -0.998740"),
        (4, "0.018604 2.914591 1.251659", "0.005831 -0.366610 -0.997958"),
        (5, "0.146621 3.519270 0.489924", "-0.011515 -0.656170 -0.985010"),
    ],
)
def test_serizawa_has_the_equilibria_of_table_2(number, state, eigenvalues):
    one = rdp.equilibria(Serizawa()).number(number)
    assert list(one.state) == digits(state)
    assert list(one.eigenvalues) == digits(eigenvalues)


@pytest.mark.parametrize(
    ("k_Q", "hopf", "folds"),
    [
        (0, "8.333333", ""),
        (0.4, "5.810258", "8.209086"),
        (0.53, "5.952944", "5.433917"),
        (0.565, "", "4.718732 6.632976"),
    ],
)
def test_serizawa_has_its_bifurcations(k_Q, hopf, folds):
    found = serizawa.enriched(k_Q=k_Q, h_Q=0.5).points
    assert found("transcritical") == pytest.approx([5 / 3], rel=1e-9)
    assert (found("Hopf"), found("fold")) == (digits(hopf), digits(folds))


def test_serizawa_cycles_round_the_equilibrium_of_the_spiral():
    model = Serizawa(K=7, k_Q=0.4)
    assert list(rdp.equilibria(model).number(3).state) == digits("0.00471490 1.72568240 1.91312859")
    tank = rdp.Simulation(model, initial={"P": 0.5, "Q": 1, "Z": 1}).well_mixed(2000, every=0.1)
    late = tank.sel(time=slice(1000, None))
    days, heights = peaks(late["time"].values, late["Q"].values)
    cycles = late["Q"].sel(time=slice(days[0], days[-1])).values
    # The variation is that of whole cycles. Over 2,000 days it is 0.463 to 0.466, by the phase at the start.
    found = [np.diff(days).mean(), cycles.min(), heights.max(), cycles.std() / cycles.mean()]
    assert found == digits("48.63 0.610 4.296 0.4635")


@pytest.mark.parametrize(
    ("fish", "days"), [(0.12, []), (0.09, [147]), (0.075, [130, 240.5]), (0.025, [114, 172, 226.5, 297])]
)
def test_scheffer_has_its_daphnia_peaks_to_the_half_day(fish, days):
    year = scheffer.year_30(fish)
    assert scheffer.clearing_peaks(year) == pytest.approx(days, abs=0.5)
    assert (year["A"].min() > 1.6) == (not days)


def test_scheffer_without_seasons_has_two_folds():
    assert points(Scheffer(epsilon=0), "F", 0, 0.3)("fold") == digits("0.075903 0.240784")


def test_nakazawa_without_eggs_has_its_hopf_point():
    assert points(Nakazawa(g_a=1, g_s=0), "K", 2, 3)("Hopf") == pytest.approx([2.6], rel=1e-9)


def ranges(case):
    tank = nakazawa.last_decade(list(nakazawa.CASES.values())[case])
    return [float(tank["P"].min()), float(tank["Z_1"].min()), float(tank["Z_1"].max())]


@pytest.mark.parametrize(("case", "expected"), [(0, "0.283 0.632 1.690"), (1, "8.2e-9 1.64e-3 6.341")])
def test_nakazawa_without_eggs_has_its_troughs(case, expected):
    assert ranges(case) == digits(expected)


@pytest.mark.parametrize(("case", "expected"), [(2, [5e-9, 0.29, 4.3]), (3, [2e-8, 0.012, 6.3])])
def test_nakazawa_with_eggs_has_its_troughs_within_a_factor_of_two(case, expected):
    assert np.abs(np.log2(np.divide(ranges(case), expected))).max() < 1


def test_gragnani_goes_from_a_cycle_through_a_doubled_one_to_chaos():
    tanks = list(gragnani.attractors().values())
    (days, simple), (_, doubled), (_, chaotic) = (peaks(one["time"].values, one["c"].values) for one in tanks)
    assert [np.diff(days).mean(), float(tanks[0]["c"].min()), simple.max()] == digits(
        "325.6 0.002354 0.004081"
    )
    assert [repeat_length(heights, 1e-4) for heights in (simple, doubled, chaotic)] == [1, 2, None]
    # Once settled, which takes decades. At first the peaks are 0.00398 and 0.00403.
    assert sorted(doubled[-2:]) == digits("0.00396 0.00404")


@pytest.mark.parametrize(
    ("start", "coexists"),
    [((0.015312, 0.002516, 0.014614), True), ((0.005, 0.005, 0.005), False), ((0.03, 0.002, 0.001), False)],
)
def test_gragnani_coexists_only_from_some_starts(start, coexists):
    tank = rdp.Simulation(Gragnani(), initial=dict(zip("gcz", start, strict=True))).well_mixed(5000, every=10)
    assert (tank["c"][-100:].min() > 0.002) if coexists else (tank["c"][-100:].max() < 1e-6)


def test_gragnani_has_its_hopf_point_and_its_hysteresis():
    assert points(Gragnani(), "F", 0.002, 0.003)("Hopf") == digits("0.00243695")
    assert gragnani.without_grazers().points("transcritical") == digits("0.084304 0.167637")


def test_nisbet_has_its_equilibrium():
    one = rdp.equilibria(Nisbet()).found[-1]
    assert list(one.state) == digits("0.0637778 0.220397 4.92033e-7 1.67637e-7 2.41397e-7 9.89332e-8")
    assert len(one.eigenvalues) == 5


@pytest.mark.parametrize(
    ("changes", "hopf"),
    [
        ({}, "1.16486e-7"),
        ({"m": 0.12}, "1.66856e-7"),
        ({"k_J": 0.1}, "2.90529e-7"),
        ({"k_J": 1e5, "k_Z": 1e5, "k_O": 1e5}, "7.289e-8"),
    ],
)
def test_nisbet_has_its_hopf_points(changes, hopf):
    changes = {"m": 0.02, **changes}
    assert list(nisbet.stability_limit("m", [changes.pop("m")], **changes)) == digits(hopf)


def test_nisbet_carbon_has_its_hopf_point():
    (hopf,) = points(NisbetCarbon(), "K", 0.1, 1)("Hopf")
    assert [hopf, 2.5e-7 * hopf] == digits("0.291556 7.289e-8")


def test_nisbet_has_its_prey_escape_cycle():
    late = nisbet.escape_cycles().sel(time=slice(1000, None))
    days, _ = peaks(late["time"].values, late["C_Z"].values)
    found = [np.diff(days).mean(), float(late["C_P"].min()), float(late["C_P"].max())]
    assert found == digits("142.05 8.2e-34 3.9996")
