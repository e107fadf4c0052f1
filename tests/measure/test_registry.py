"""Choosing measures by name, and functions of the user's as measures."""

import functools
import importlib
import math
import os
import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest

import rd_plankton as rdp
from rd_plankton.measure.registry import MEASURES, RESERVED_NAMES, choose, digests, evaluate

POND = rdp.Simulation(rdp.models.Serizawa(K=7.0, k_Q=0.4), rdp.Grid(size=40, cells=20))

SCRIPT = """
import numpy as np
LIMIT = np.array([2.0])
def excess(values):
    return values - LIMIT[0]
def peak(lake, scale=1):
    return scale * max(excess(lake[name].max()) for name in "PQZ" if name in {"P", "Q", "Z"})
"""


@pytest.fixture(scope="module")
def lake():
    return POND.run(days=40, every=2)


def digest(function):
    return digests(choose({"mine": function}, ["Q"]))["mine"]


def defined(script):
    space = {"__name__": "__main__"}
    exec(script, space)
    return space["peak"]


def test_every_registered_function_is_public():
    assert {one.function for one in MEASURES.values()} - {None} <= set(rdp.measure.__all__)


def test_the_registry_gives_what_the_functions_give(lake):
    wanted = {"synchrony": {"species": "Z"}, "share_below": {"threshold": 2}, "lyapunov": {}}
    assert evaluate(lake, choose(wanted, ["Q", "Z"]), (10, 40)) == {
        "synchrony": rdp.measure.synchrony(lake, "Z", days=(10, 40)),
        "share_below": pytest.approx(float((lake.Q.sel(time=slice(10, 40)) < 2).mean())),
    }


def test_a_users_function_sees_the_days_after_the_transient():
    def first_day(lake):
        return lake.time[0]

    study = rdp.compare(POND, days=40, transient=10, measures=[first_day, rdp.measure.synchrony])
    assert 10 <= study.first_day <= 12
    assert "first_day: 1" in study.summary
    assert set(study.variables) - {"first_day", "synchrony"} <= RESERVED_NAMES


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        (lambda lake: lake["nothing"], "raised KeyError"),
        (lambda lake: lake.Q_mean, "returned 21 values"),
        (lambda lake: None, "returned None"),
        (lambda lake: "3", "returned '3'"),
    ],
)
def test_a_function_that_gives_no_number_is_nan_with_the_reason(lake, function, reason):
    with pytest.warns(rdp.PlanktonWarning, match=reason):
        assert math.isnan(evaluate(lake, choose({"mine": function}, ["Q"]), (0, 40))["mine"])


def period(lake):
    return -3


def test_a_users_function_may_have_the_name_of_one_of_ours():
    study = rdp.compare(POND, days=4, measures=[period])
    assert study.period == -3
    assert "units" not in study.period.attrs


@pytest.mark.parametrize(
    ("wanted", "message"),
    [
        ([lambda lake: 1], "cannot name"),
        ({"mean": len}, "is taken"),
        ({"summary": len}, "is taken"),
        ([period, "period"], "is taken"),
        (["period", period], "is taken"),
    ],
)
def test_a_function_needs_a_free_name(wanted, message):
    with pytest.raises(rdp.InputError, match=message):
        choose(wanted, ["Q"])


@pytest.mark.parametrize(("old", "new"), [("2.0", "2.5"), ("values -", "values +"), ("scale=1", "scale=2")])
def test_the_digest_changes_with_all_that_the_function_refers_to(old, new):
    assert digest(defined(SCRIPT.replace(old, new))) != digest(defined(SCRIPT))


def test_the_digest_changes_with_enclosed_and_bound_values():
    def scaled(by):
        return lambda lake: by

    class Scaled:
        def __init__(self, by):
            self.by = by

        def __call__(self, lake):
            return self.by

    for make in (scaled, Scaled, lambda by: functools.partial(np.round, decimals=by)):
        assert digest(make(1)) == digest(make(1)) != digest(make(2))


def test_the_digest_is_the_same_in_another_process_and_after_a_comment():
    script = f"# A note.{SCRIPT}from rd_plankton.measure.registry import *\n"
    script += "print(digests(choose([peak], []))['peak'])"
    printed = subprocess.check_output(
        [sys.executable, "-c", script], text=True, env=os.environ | {"PYTHONHASHSEED": "7"}
    )
    assert printed.strip() == digest(defined(SCRIPT))


def test_a_function_travels_without_its_module(lake, tmp_path, monkeypatch):
    (tmp_path / "my_measures.py").write_text(SCRIPT)
    monkeypatch.syspath_prepend(tmp_path)
    sent = pickle.dumps(choose([importlib.import_module("my_measures").peak], []))
    monkeypatch.undo()
    del sys.modules["my_measures"]
    assert evaluate(lake, pickle.loads(sent), (0, 40))["peak"] == pytest.approx(float(lake.Q.max()) - 2)


def test_a_sweep_runs_a_function_on_its_workers_and_resumes_only_with_the_same(tmp_path):
    def swept(function):
        vary = {"grid.size": [40, 60]}
        return rdp.sweep(POND, vary, days=4, measures={"east": function}, workers=1, output=tmp_path / "s.nc")

    study = swept(lambda lake: lake.x.max())
    assert study.east.values.tolist() == [19, 28.5]
    assert set(study.variables) - {"east", "grid.size"} <= RESERVED_NAMES
    assert swept(lambda lake: lake.x.max()).east.values.tolist() == [19, 28.5]
    with pytest.raises(rdp.InputError, match="other measures"):
        swept(lambda lake: lake.x.min())
    lock = threading.Lock()
    with pytest.raises(rdp.InputError, match="cannot be sent"):
        swept(lambda lake: lock.locked())
