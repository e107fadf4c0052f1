import itertools

import numpy as np
import pytest
from numpy.polynomial import Polynomial

from rd_plankton import InputError, Model, PlanktonWarning, models
from rd_plankton.ode.equilibria import choose, find

YEAR = np.arange(365) + 0.5
NPZ = {
    "N": "-N * P / (1 + N) + 0.1 * P + 0.2 * Z + 0.7 * P * Z",
    "P": "N * P / (1 + N) - 0.1 * P - P * Z",
    "Z": "0.3 * P * Z - 0.2 * Z",
}


def found(model, **values):
    return find(model.kinetics, {**model.parameters, "t": YEAR, **values})


@pytest.mark.parametrize(("count", "seed"), [(3, 0), (5, 1), (6, 2), (12, 3)])
def test_a_random_food_web_has_exactly_the_equilibria_of_linear_algebra(count, seed):
    random = np.random.default_rng(seed)
    growth = random.uniform(-0.3, 1, count).round(3)
    effects = (np.eye(count) + random.uniform(-0.3, 0.9, (count, count))).round(3)
    equations = {
        f"u{i}": f"u{i} * ({growth[i]} - ({' + '.join(f'{a} * u{j}' for j, a in enumerate(effects[i]))}))"
        for i in range(count)
    }
    expected = {}
    for present in itertools.product([False, True], repeat=count):
        chosen = np.flatnonzero(present)
        densities = np.linalg.solve(effects[np.ix_(chosen, chosen)], growth[chosen])
        if (densities > 0).all():
            expected[present] = densities
    ours = found(Model(equations))
    assert sorted(tuple(one.state > 0) for one in ours) == sorted(expected)
    for one in ours:
        np.testing.assert_allclose(one.state[one.state > 0], expected[tuple(one.state > 0)], rtol=1e-10)


@pytest.mark.parametrize("seed", range(12))
def test_the_equilibria_under_fish_are_the_roots_of_a_polynomial(seed):
    random = np.random.default_rng(seed)
    K, F, h_Z = random.uniform(3, 15), random.uniform(0.02, 0.25), random.uniform(0.2, 0.8)
    A = Polynomial([0, 1])
    # Z = top / bottom where the algae are at rest, put into the grazer's equation.
    top, bottom = (0.5 * A * (1 - A / K) + 0.01 * (K - A)) * (A + 0.6), 0.4 * A
    gain = 0.24 * A - 0.15 * (A + 0.6)
    roots = (gain * (top**2 + h_Z**2 * bottom**2) - F * top * bottom * (A + 0.6)).roots()
    expected = [root.real for root in roots if root.imag == 0 and 0 < root.real < K]
    ours = [one["A"] for one in found(models.Scheffer(K=K, F=F, h_Z=h_Z, epsilon=0)) if one["Z"] > 0]
    np.testing.assert_allclose(sorted(ours), sorted(expected), rtol=1e-9)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
def test_equilibria_are_found_to_the_last_bits_in_any_units(unit):
    equations = {"u": "u * (1 - u / K) - u * v / (u + h)", "v": "0.5 * u * v / (u + h) - 0.25 * v"}
    states = [one.state / unit for one in found(Model(equations, {"K": 4 * unit, "h": unit}))]
    np.testing.assert_allclose(states, [[0, 0], [4, 0], [1, 1.5]], rtol=2e-15, atol=0)


def test_a_signed_variable_has_negative_equilibria():
    ours = found(Model({"u": "u - u^3"}, species={"u": {"signed": True}}))
    assert [one["u"] for one in ours] == pytest.approx([1, 0, -1], abs=1e-15)
    assert [one.kind for one in ours] == ["stable node", "unstable node", "stable node"]


def test_a_conserved_sum_takes_its_value_and_loses_its_zero_eigenvalue():
    model = Model({"a": "2 * b - a", "b": "a - 2 * b"}, {"total": 6}, conserved={"total": "a + b"})
    (only,) = found(model)
    assert only.state == pytest.approx([4, 2])
    assert only.eigenvalues == pytest.approx([-3])
    assert only.stable


def test_an_undeclared_sum_is_named_with_its_remedy():
    with pytest.raises(InputError, match=r"keep N \+ P \+ Z constant.*\[conserved\]"):
        found(Model(NPZ))


def test_a_declared_sum_that_leaks_is_refused():
    with pytest.raises(InputError, match=r"conserved\.T: the equations do not keep N \+ P constant"):
        found(Model(NPZ, {"T": 5}, conserved={"T": "N + P"}))


def test_rates_are_averaged_over_the_year_and_not_taken_at_the_mean_parameter():
    capacity = 2 + np.sin(2 * np.pi * YEAR / 365)
    ours = found(Model({"u": "u * (1 - u / K)"}, {"K": 1}), K=capacity)
    assert ours[-1]["u"] == pytest.approx(np.sqrt(3), rel=1e-12)


def test_a_centre_is_neutral_and_not_stable():
    centre = found(Model({"u": "u * (1 - v)", "v": "v * (u - 1)"}))[-1]
    assert (centre.kind, centre.stable) == ("neutral", False)


def test_a_line_of_equilibria_is_reported_once():
    ours = found(Model({"u": "u * (1 - u - v)", "v": "v * (1 - u - v)"}))
    assert [one.kind for one in ours if one.state.all()] == ["one of a continuum"]


def test_a_model_of_twenty_species_has_its_coexistence_found():
    model = Model({f"u{i}": f"u{i} * (1 - u{i} - 0.25 * u{(i + 1) % 20})" for i in range(20)})
    assert choose(model.kinetics, found(model), None).state == pytest.approx([0.8] * 20)


@pytest.mark.filterwarnings("ignore:several equilibria")
@pytest.mark.parametrize("model", models.BY_NAME.values())
def test_every_published_model_has_a_coexistence_equilibrium(model):
    assert choose(model.kinetics, found(model()), None).state.all()


def test_without_eggs_the_coexistence_equilibrium_has_none():
    model = models.Nakazawa(g_a=1, g_s=0)
    np.testing.assert_allclose(choose(model.kinetics, found(model), None).state, [1, 1.8, 0], rtol=1e-14)


def test_of_several_candidates_the_one_with_most_grazers_is_taken_with_a_list():
    model = models.Serizawa()
    with pytest.warns(PlanktonWarning, match=r"(?s)Number 3 is taken.*`equilibrium`.*3: .*4: .*5: "):
        assert choose(model.kinetics, found(model), None)["Z"] == pytest.approx(1.499872)


def test_a_number_chooses_an_equilibrium_and_a_wrong_one_lists_them():
    model = models.Serizawa()
    assert choose(model.kinetics, found(model), 5)["Z"] == pytest.approx(0.489924)
    with pytest.raises(InputError, match=r"(?s)equilibrium: got 6.*1: P = 0.*5: "):
        choose(model.kinetics, found(model), 6)


def test_without_coexistence_the_error_lists_what_there_is():
    model = models.Serizawa(K=1)
    with pytest.raises(InputError, match=r"(?s)no equilibrium has Q and Z.*2: P = 0.8, Q = 0"):
        choose(model.kinetics, found(model), None)


@pytest.mark.parametrize("supply", [0.3, 1.0, 2.5])
def test_a_monoculture_that_leaves_almost_no_nutrient_is_found(supply):
    # Growth falls from its greatest to nothing within the last thousandth of the supply.
    c = Polynomial([0, 1])
    balance = 0.6 * (supply - c) - 0.08 * (1e-4 + supply - c) * (1 + c)
    ours = found(models.Gragnani(P=supply, h_c=1e-4, k_c=1.0))
    assert [one["c"] for one in ours if not one["g"] + one["z"]] == pytest.approx([0, min(balance.roots())])
