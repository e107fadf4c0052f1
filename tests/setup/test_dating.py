"""One calendar for tables, seasons, captions, years and exports."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import rd_plankton as rdp
from rd_plankton.io.result import Result
from rd_plankton.plot.text import date_caption
from rd_plankton.setup.problem import prepare

APRIL, OFFSET = date(2021, 4, 12), 101
SCHEFFER = rdp.Simulation(rdp.models.Scheffer(), rdp.Grid(4, 2), initial={"A": 2, "Z": 1}, start_date=APRIL)


def following(start_date=None, **tables):
    model = rdp.Model({"u": " + ".join(tables)}, tables)
    return rdp.Simulation(model, rdp.Grid(4, 2), initial={"u": 0}, start_date=start_date)


@pytest.fixture
def file(tmp_path):
    def save(text, name="a", **keys):
        (tmp_path / f"{name}.csv").write_text(text)
        return {"file": tmp_path / f"{name}.csv", **keys}

    return save


def test_tables_that_begin_in_different_years_need_a_start_date_and_then_share_it(file):
    tables = {
        "r": file("date,r\n2015-01-01,0.5\n2016-01-01,0.5\n2020-01-01,1.2\n2021-01-01,1.2", "r"),
        "K": file("date,K\n2020-01-01,7\n2021-01-01,7", "K"),
    }
    with pytest.raises(rdp.InputError, match="start_date = 2020-01-01"):
        following(**tables).well_mixed(10)
    assert following("2020-01-01", **tables).well_mixed(10).u[-1] == pytest.approx(82)


def test_a_table_that_begins_in_may_offers_its_date(file):
    table = file("date,K\n2023-05-01,4\n2023-07-01,8\n2023-10-01,5")
    with pytest.raises(rdp.InputError, match=r"needs 0 to 100\..*start_date = 2023-05-01"):
        following(K=table).run(100)
    assert following(date(2023, 5, 1), K=table).well_mixed(61).u[-1] == pytest.approx(6 * 61)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("date,K\n2021-01-01,0\n2021-12-31,364", {}),
        ("date,K\n1999-01-01,0\n1999-12-31,364", {"yearly": True}),
        ("year,doy,K\n2020,366,-1\n2021,365,364", {}),
        ("doy,K\n1,0\n365,364", {}),
        ("month,day,K\n1,1,0\n12,31,364", {"yearly": True}),
        ("month,K\n1,15.5\n12,349.5", {"yearly": True}),
        ("day,K\n0,101\n200,301", {}),
    ],
)
def test_every_kind_of_table_gives_the_value_of_the_date(file, text, keys):
    table = prepare(following(APRIL, K=file(text, **keys))).parameters["K"]
    assert_allclose(table.at(np.array([0.0, 50, 200])), [101, 151, 301])


def test_a_series_is_dated_like_a_file():
    series = pd.Series(np.arange(365.0), pd.date_range("2021-01-01", periods=365))
    for given in (series, series.rename_axis("time").to_xarray()):
        assert following(pd.Timestamp(APRIL), K=given).run(10).u_mean[-1] == pytest.approx(1060)


def test_a_table_s_own_start_wins_with_a_warning_if_it_is_in_another_season(file):
    text = "date,K\n2015-01-01,0\n2015-12-31,364"
    assert prepare(following(APRIL, K=file(text, start="2015-04-12"))).parameters["K"].days[0] == -OFFSET
    with pytest.warns(rdp.PlanktonWarning, match="in phase"):
        prepare(following(APRIL, K=file(text, start="2015-01-01")))


def test_scheffer_s_seasons_are_those_of_the_date():
    p = SCHEFFER.model.parameters

    def rates(t, state):
        (A, Z), s = state, (1 - p["epsilon"] * np.cos(2 * np.pi * t / 365)) / (1 + p["epsilon"])
        grazing = s * p["g"] * Z * A / (A + p["h_A"])
        predation = s**2 * p["F"] * Z**2 / (Z**2 + p["h_Z"] ** 2)
        growth = p["r"] * (s - A / p["K"]) * A + p["d"] * (s * p["K"] - A)
        return growth - grazing, p["e"] * grazing - s * p["m"] * Z - predation + p.get("i", 0)

    exact = solve_ivp(rates, (OFFSET, OFFSET + 30), [2, 1], rtol=1e-10, atol=1e-12).y[:, -1]
    tank = SCHEFFER.well_mixed(30)
    assert_allclose([tank.A[-1], tank.Z[-1]], exact, rtol=1e-4)


@pytest.mark.parametrize("model", [rdp.models.Nakazawa(), rdp.models.NakazawaFood()])
def test_nakazawa_s_run_from_april_continues_the_run_from_january(model):
    whole = rdp.Simulation(model, initial={"P": 2, "Z_1": 1, "Z_2": 5}).well_mixed(OFFSET + 20, every=1)
    start = {name: float(whole[name][OFFSET]) for name in ("P", "Z_1", "Z_2")}
    rest = rdp.Simulation(model, initial=start, start_date=APRIL).well_mixed(20, every=1)
    assert_allclose(rest.Z_2, whole.Z_2[OFFSET:], rtol=1e-5)


def test_a_user_s_own_t_counts_from_the_start():
    sim = rdp.Simulation(rdp.Model({"u": "t + a"}, {"a": "t"}), initial={"u": 0}, start_date=APRIL)
    assert sim.well_mixed(10).u[-1] == pytest.approx(100)


def test_the_date_survives_resume_and_reaches_captions_and_exports(tmp_path):
    sim = SCHEFFER.replace(dt=0.5)
    sim.run(10, 5, output=tmp_path / "a.nc").close()
    with rdp.resume(tmp_path / "a.nc", days=20) as resumed:
        assert_array_equal(resumed.A, sim.run(20, 5).A)
        assert date_caption(20, Result(resumed).calendar) == "2 May 2021"
    with xr.open_dataset(rdp.export(tmp_path / "a.nc", tmp_path / "b.nc")) as copy:
        assert copy.time.dt.strftime("%F").values.tolist()[::4] == ["2021-04-12", "2021-05-02"]
        with xr.open_dataset(rdp.export(copy, tmp_path / "c.nc"), decode_times=False) as again:
            assert again.time.values.tolist() == [0, 5, 10, 15, 20]


def test_clear_water_phases_are_counted_in_calendar_years():
    dips = rdp.Model({"u": "5 * (where(abs(t - 300) < 5 or abs(t - 600) < 5, 0, 1) - u)"}, {})
    tank = rdp.Simulation(dips, initial={"u": 1}, start_date=APRIL).well_mixed(1000, every=1)
    assert rdp.measure.clear_water_phases(tank).to_series().to_dict() == {2022: 2, 2023: 0}


@pytest.mark.filterwarnings("ignore::rd_plankton.errors.PlanktonWarning")
def test_comparisons_and_sweeps_follow_the_date():
    sim = following(APRIL, K=pd.Series([0, 364.0], pd.to_datetime(["2021-01-01", "2021-12-31"])))
    assert_allclose(rdp.compare(sim, days=10)["maximum"], 1060)
    swept = rdp.sweep(sim, {"start_date": [APRIL, date(2021, 1, 1)]}, days=10, workers=1)
    assert_allclose(
        swept["maximum"].sel(system="lake", start_date=["2021-04-12", "2021-01-01"]), [[1060], [50]]
    )


@pytest.mark.parametrize("given", [2021, "April", "04/05/2021", "2021-02-30"])
def test_what_is_no_certain_date_is_refused(given):
    with pytest.raises(rdp.InputError, match=r"start_date: .*2021-04-12"):
        SCHEFFER.replace(start_date=given)
