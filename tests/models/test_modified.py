"""A changed model stays changed, wherever its description goes."""

import dataclasses
import inspect
import tomllib

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import rd_plankton as rdp
from rd_plankton.config.model import ModelConfig
from rd_plankton.models import BY_NAME, Nakazawa, Nisbet, Scheffer, Serizawa
from rd_plankton.models.kinetics import Parameter

SIGMOID = {"grazing": "season * g * Z * response", "response": "A^n / (A^n + h_A^n)"}
START = {"A": 3.0, "Z": 0.4}


class Sigmoid(Scheffer):
    kinetics = dataclasses.replace(
        Scheffer.kinetics,
        parameters=(*Scheffer.kinetics.parameters, Parameter("n", 2.0, "", "steepness")),
        terms={"response": SIGMOID["response"], **Scheffer.kinetics.terms, "grazing": SIGMOID["grazing"]},
    )


def by_scipy(days):
    def rates(t, state):
        A, Z = state
        season = (1 - 0.7 * np.cos(2 * np.pi * t / 365)) / 1.7
        grazing = season * 0.4 * Z * A**2 / (A**2 + 0.36)
        return [
            0.5 * (season - A / 10) * A - grazing + 0.01 * (season * 10 - A),
            0.6 * grazing - season * 0.15 * Z - season**2 * 0.09 * Z**2 / (Z**2 + 0.25),
        ]

    return solve_ivp(rates, (0, days), list(START.values()), rtol=1e-10, atol=1e-14).y[:, -1]


@pytest.mark.parametrize(
    "model",
    [Sigmoid(), Scheffer().modified(terms=SIGMOID, parameters={"n": 2})],
    ids=["subclass", "modified"],
)
def test_a_changed_model_is_what_is_run_resumed_compared_and_swept(model, tmp_path):
    pond = rdp.Simulation(model, rdp.Grid(size=2, cells=2), initial=START, dt=0.5, threads=1)
    expected = by_scipy(150)
    pond.run(20, 10, output=tmp_path / "pond.nc").close()
    with rdp.resume(tmp_path / "pond.nc", 150) as result:
        np.testing.assert_allclose([result.A_mean[-1], result.Z_mean[-1]], expected, rtol=1e-4)
        assert "response = A^n / (A^n + h_A^n)" in result.attrs["equations"]
    assert tomllib.loads(rdp.info(tmp_path / "pond.nc").run_file)["terms"] == SIGMOID
    assert "response = " in str(rdp.info(tmp_path / "pond.nc"))
    last = {"days": 150, "transient": 149.9}
    for study in (rdp.compare(pond, **last), rdp.sweep(pond, {"parameters.n": [2]}, workers=1, **last)):
        np.testing.assert_allclose(study["mean"].sel(system="lake").squeeze(), expected, rtol=2e-3)


def test_a_run_file_changes_a_model_as_python_does():
    settings = {"terms.toxin": "k * Q", "equations.Z": "eta * v_P * P * grazing - (m_Z + toxin) * Z"}
    loaded = rdp.load("serizawa-spiral", settings | {"parameters.k": 0.01}).simulation.model
    model = Serizawa(K=7, k_Q=0.4).modified(
        terms={"toxin": "k * Q"}, equations={"Z": settings["equations.Z"]}, parameters={"k": 0.01}
    )
    assert (str(loaded.kinetics), loaded.parameters) == (str(model.kinetics), model.parameters)
    assert "toxin" not in Serizawa().kinetics.terms


@pytest.mark.parametrize(
    "changes",
    [
        {"name": "mine"},
        {
            "algae": "Z_2",
            "grazer": "Z_1",
            "species": tuple(
                dataclasses.replace(one, role="algae") if one.name == "Z_2" else one
                for one in Nakazawa.kinetics.species
            ),
        },
        {
            "species": Nakazawa.kinetics.species[:2],
            "terms": {},
            "equations": {"P": "r * P - Z_1 * P", "Z_1": "P - Z_1"},
        },
        {"species": tuple(dataclasses.replace(one, diffuses=True) for one in Nakazawa.kinetics.species)},
        {"seasons": ()},
    ],
)
def test_any_subclass_is_described_in_full(changes):
    kinetics = dataclasses.replace(Nakazawa.kinetics, **changes)
    rebuilt = ModelConfig.of(type("Mine", (Nakazawa,), {"kinetics": kinetics})(), 100.0).build().kinetics
    assert rebuilt.starting_on(100.0).full_rates == kinetics.starting_on(100.0).full_rates
    assert (rebuilt.species, rebuilt.algae, rebuilt.grazer) == (
        kinetics.species,
        kinetics.algae,
        kinetics.grazer,
    )


def test_a_new_equation_adds_a_species():
    model = Scheffer().modified(equations={"D": "m * Z - D"}, species={"D": {"meaning": "detritus"}})
    assert [one.meaning for one in model.kinetics.species] == ["algae", "Daphnia", "detritus"]
    assert ModelConfig.of(model).build().kinetics.species == model.kinetics.species


def test_a_sum_is_conserved_only_while_the_equations_conserve_it():
    assert "T" in Nisbet().modified(terms={"grazing": "I_max * C_Z"}).kinetics.conserved
    assert Nisbet().modified(equations={"P_O": "k_J * P_J - 1.1 * k_O * P_O"}).kinetics.conserved == {}


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        (
            {"terms": {"grazzing": "g * Z"}},
            'terms.grazzing: no equation uses "grazzing". Did you mean "grazing"',
        ),
        ({"terms": {"grazing": "g * Z"}, "parameters": {"k": 1}}, 'no equation uses "k". Did you mean "K"'),
        ({"terms": {"grazing": "q * Z"}}, 'terms.grazing: .*"q" is not defined'),
        ({"terms": {"grazing": "2 * grazing"}}, "grazing uses grazing"),
        ({"terms": {"K": "2"}}, r"also a name in \[parameters\]"),
        ({"equations": {"z": "-z"}}, 'Did you mean "Z"'),
        ({"terms": {"inflow": "0"}, "parameters": {"K": -1}}, "in its range"),
    ],
)
def test_a_slip_in_a_change_is_named(changes, told):
    with pytest.raises(rdp.InputError, match=told):
        Scheffer().modified(**changes)


@pytest.mark.parametrize("model", BY_NAME.values())
def test_help_gives_each_parameter_with_its_default_and_units(model):
    signature = inspect.signature(model).parameters
    assert {name: one.default for name, one in signature.items()} == model().parameters
    for one in model.kinetics.parameters:
        assert f"\n{one.name}\n" in model.__doc__
        assert one.units in model.__doc__


def test_the_terms_of_an_own_model_may_come_in_any_order_but_not_in_a_circle():
    model = rdp.Model({"u": "growth"}, terms={"growth": "u * room", "room": "1 - u"})
    assert list(model.kinetics.terms) == ["room", "growth"]
    with pytest.raises(rdp.InputError, match=r"terms\.b: this is defined by itself: b uses c uses b"):
        rdp.Model({"u": "a"}, terms={"a": "b", "b": "c + u", "c": "b"})
