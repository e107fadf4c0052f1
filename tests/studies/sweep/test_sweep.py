"""Sweeps. Every scheduler and worker here is started by the test itself, on loopback."""

import itertools
import json
import os
import subprocess
import sys
from pathlib import Path

import dask
import numpy as np
import psutil
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import rd_plankton as rdp
from rd_plankton.plot.sweep_figure import sweep as draw

SAMPLE = Path(__file__).parents[2] / "data" / "sweep-format-1.nc"
STATISTICS = ["minimum", "maximum", "mean", "cv"]
LOOPBACK = {
    "protocol": "tcp://",
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "scheduler_kwargs": {"dashboard": False},
}
K = "parameters.K"


def pond(settings=None):
    return rdp.load("paradox", {"grid.size": 16, "grid.cells": 8, "days": 30} | (settings or {}))


@pytest.fixture(scope="module")
def client():
    """A cluster within this process, whose one worker has two threads."""
    with (
        LocalCluster(n_workers=1, threads_per_worker=2, processes=False, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_each_member_is_the_comparison_of_its_settings(client, tmp_path):
    vary = {K: np.array([4.0, 6.0]), "grid.size": [[16, 8], 10]}
    options = {"measures": ["synchrony"], "transient": 10}
    study = rdp.sweep(pond(), vary, scheduler=client, figure=tmp_path / "map.png", **options)
    assert study["cv"].dims == (K, "grid.size", "species", "system")
    member = study.sel({K: 6, "grid.size": "[16, 8]"})
    alone = rdp.compare(pond({K: 6, "grid.size": [16, 8]}), **options)
    for name in [*STATISTICS, "synchrony"]:
        np.testing.assert_array_equal(member[name], alone[name])
    tiles = draw(study).axes[1].images[0].get_array()
    np.testing.assert_array_equal(tiles, study["cv"].sel(species="P", system="lake").T)


def test_members_that_fail_or_warn_are_recorded_and_the_rest_go_on(client):
    # The start is one that the model allows, but the second value of a takes it past all bounds.
    model = rdp.Model({"u": "a * u^2"}, {"a": 1.0})
    run = rdp.Simulation(model, rdp.Grid(size=2, cells=2), initial={"u": 1.0}, dt=0.5)
    with pytest.warns(rdp.PlanktonWarning) as heard:
        vary = {"parameters.a": [-1.0, 1.0, "nonsense", 0.0]}
        study = rdp.sweep(run, vary, days=10, measures=["synchrony"], transient=0, scheduler=client)
    assert study["status"].values.tolist() == ["done", "failed", "failed", "done"]
    assert "day" in study["reason"].values[1]
    assert "nonsense" in study["reason"].values[2]
    assert ["steady" in text for text in study["warnings"].values] == [False, False, False, True]
    np.testing.assert_allclose(study["minimum"][:, 0, 1], [1 / 11, np.nan, np.nan, 1], rtol=1e-4)
    assert sum("The member with parameters.a" in str(one.message) for one in heard) == 3


def test_an_interrupted_sweep_keeps_what_was_done_and_resumes_with_the_rest(client, tmp_path):
    vary, files = {K: range(3, 7)}, {"output": tmp_path / "a.nc", "table": tmp_path / "a.csv"}

    def interrupt(done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt, match="the same command resumes"):
        rdp.sweep(pond(), vary, scheduler=client, progress=interrupt, **files)
    saved = xr.load_dataset(files["output"])
    finished = saved["status"].values == "done"
    assert 0 < finished.sum() < 4
    saved["mean"][finished] = -1  # A mark that would vanish if the member were run again.
    saved.to_netcdf(files["output"])

    resumed = rdp.sweep(pond(), vary, scheduler=client, **files)
    xr.testing.assert_equal(rdp.sweep(pond(), vary, scheduler=client, **files), resumed)
    fresh = rdp.sweep(pond(), vary, scheduler=client, overwrite=True, **files)
    assert (resumed["mean"][finished] == -1).all()
    assert (fresh["mean"] >= 0).all()
    xr.testing.assert_equal(resumed.drop_vars("mean"), fresh.drop_vars("mean"))


def test_a_different_sweep_under_the_same_name_is_refused(client, tmp_path):
    depths, output = tmp_path / "depth.npy", tmp_path / "a.nc"
    np.save(depths, np.arange(1.0, 65).reshape(8, 8))
    run = pond({"grid.depth": {"file": str(depths)}})

    def again(run=run, vary=None, **options):
        return rdp.sweep(run, vary or {K: [4]}, scheduler=client, output=output, **options)

    again()
    before = output.read_bytes()
    others = [{"vary": {K: [5]}}, {"vary": {"seed": [4]}}, {"days": 120}, {"transient": 10}]
    for options in [*others, {"measures": ["cores"]}, {"run": run.changed({"parameters.r": 0.6})}]:
        with pytest.raises(rdp.InputError, match="different sweep"):
            again(**options)
    (tmp_path / "mine.csv").write_text("mine")
    with pytest.raises(rdp.InputError, match="already exists"):
        again(table=tmp_path / "mine.csv")
    np.save(depths, np.arange(2.0, 66).reshape(8, 8))
    with pytest.raises(rdp.InputError, match="different sweep"):
        again()
    assert output.read_bytes() == before


SCRIPT = """
import json, sys
import psutil
import rd_plankton as rdp

print("started")
seen = {}

def look(done, total):
    if done and not seen:
        family = [psutil.Process(), *psutil.Process().children()]
        sockets = [c for one in family for c in one.net_connections("all")]
        seen.update(sockets=len(sockets), workers=[one.pid for one in family[1:]])
        for worker in family[1:]:
            worker.kill()

rdp.sweep(sys.argv[1], {"parameters.K": [4, 5, 6, 7, 8, 9]}, output="local.nc", workers=1, progress=look)
print(json.dumps(seen | {"left": len(psutil.Process().children())}))
"""
RUN = """
model = "nakazawa"
days = 200
parameters = { g_a = 1.0, g_s = 0.0 }
grid = { size = 16, cells = 8, depth = { file = "depth.npy" } }
"""


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    """Run a sweep from a script without a main guard, which kills its own worker on the way."""
    folder = tmp_path_factory.mktemp("local")
    np.save(folder / "depth.npy", np.arange(1.0, 65).reshape(8, 8))
    (folder / "pond.toml").write_text(RUN)
    (folder / "script.py").write_text(SCRIPT)
    command = [sys.executable, "script.py", "pond.toml"]
    done = subprocess.run(
        command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stderr
    return folder, done


def test_a_plain_script_runs_once_opens_no_socket_and_outlives_its_worker(local):
    folder, done = local
    started, report = done.stdout.splitlines()
    seen = json.loads(report)
    assert (started, done.stderr) == ("started", "")
    assert (seen["sockets"], len(seen["workers"]), seen["left"]) == (0, 1, 0)
    assert (xr.load_dataset(folder / "local.nc")["status"] == "done").all()


def test_a_real_scheduler_gives_the_local_result_without_the_maps_and_though_a_worker_is_killed(local):
    folder, _ = local
    expected = xr.load_dataset(folder / "local.nc")
    with LocalCluster(n_workers=0, **LOOPBACK) as cluster, Client(cluster) as client:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--no-nanny", "--nthreads=1", "--host=127.0.0.1"]
        command += ["--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        killed_at = []

        def hide_the_map():
            def refuse(event, arguments):
                if event == "open" and "depth.npy" in str(arguments[0]):
                    raise FileNotFoundError(arguments[0])

            sys.addaudithook(refuse)

        def disturb(done, total):
            if done and not killed_at:
                killed_at.append(done)
                workers[0].kill()

        try:
            client.wait_for_workers(2, timeout=120)
            client.run(hide_the_map)
            vary = {K: expected[K].values}
            found = rdp.sweep(
                folder / "pond.toml", vary, scheduler=cluster.scheduler_address, progress=disturb
            )
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert killed_at[0] < 6
    xr.testing.assert_equal(found, expected)


def sweep_with_a_member_that_dies(**where):
    def last_day(result):
        print("What a measure prints must not get among the outcomes.")
        if result["time"][-1] == 20:
            os._exit(7)
        return result["time"][-1]

    with pytest.warns(rdp.PlanktonWarning, match="days = 20 failed"):
        study = rdp.sweep(pond({"output.every": 2}), {"days": [10, 20, 30, 40]}, measures=last_day, **where)
    np.testing.assert_array_equal(study["last_day"], [10, np.nan, 30, 40])
    return study["reason"].values[1]


def test_a_member_that_kills_its_local_worker_costs_no_other():
    assert "exit code 7" in sweep_with_a_member_that_dies(workers=1)


def test_a_member_that_kills_a_dask_worker_costs_none_that_was_queued_there():
    config = {"distributed.scheduler.allowed-failures": 0, "distributed.scheduler.worker-saturation": "inf"}
    with (
        dask.config.set(config),
        LocalCluster(n_workers=1, threads_per_worker=1, silence_logs=50, **LOOPBACK) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        assert "worker that took it died" in sweep_with_a_member_that_dies(scheduler=client)


@pytest.mark.parametrize("lost", ["client", "cluster"])
def test_a_sweep_that_loses_its_scheduler_stops_and_keeps_what_was_done(lost):
    with (
        LocalCluster(
            n_workers=1, threads_per_worker=1, processes=False, silence_logs=50, **LOOPBACK
        ) as cluster,
        Client(cluster, set_as_default=False, timeout=1) as client,
    ):

        def cut_off(done, total):
            if done:
                {"client": client, "cluster": cluster}[lost].close()

        with pytest.raises(rdp.RunError, match=r"connection to .* was lost") as stopped:
            rdp.sweep(pond(), {K: range(3, 30)}, scheduler=client, progress=cut_off)
    assert set(stopped.value.result["status"].values) == {"done", "pending"}


def test_workers_that_cannot_start_stop_the_sweep(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text("import os; print('Welcome', flush=True); os._exit(3)")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(rdp.RunError, match=r"die as they start \(exit code 3\)"):
        rdp.sweep(pond(), {K: [4, 5]}, workers=2)


KILLED = """
import os, time
import rd_plankton as rdp

def endless(result):
    print(os.getpid())
    time.sleep(600)

pond = rdp.load("paradox", {"grid.size": 16, "grid.cells": 8, "days": 30})
rdp.sweep(pond, {"seed": [0]}, measures=endless)
"""


def test_a_busy_worker_ends_when_its_sweep_is_killed():
    with subprocess.Popen([sys.executable, "-c", KILLED], stderr=subprocess.PIPE) as script:
        worker = psutil.Process(int(script.stderr.readline()))
        script.kill()
        try:
            script.communicate(timeout=60)  # The worker holds this pipe open for as long as it lives.
        except subprocess.TimeoutExpired:
            worker.kill()
            raise


def test_a_sweep_of_the_first_format_still_opens_and_a_newer_one_is_refused(tmp_path):
    saved = xr.load_dataset(SAMPLE)
    lowest = saved["minimum"].sel(species="P", system="tank")
    np.testing.assert_array_equal(draw(SAMPLE).axes[0].lines[0].get_ydata(), lowest)
    saved.assign_attrs(rd_plankton_sweep_format=2).to_netcdf(tmp_path / "newer.nc")
    with pytest.raises(rdp.InputError, match="Upgrade"):
        rdp.sweep(pond(), {K: [4]}, output=tmp_path / "newer.nc")


@pytest.mark.parametrize(
    ("vary", "options", "message"),
    [
        ({"parameters.k": [4, 5]}, {}, 'Did you mean "K"'),
        ({4: [4]}, {}, "not the name of a key"),
        ({K: 4}, {}, "Give a list"),
        ({K: []}, {}, "no values"),
        ({K: [4, 4.0]}, {}, "twice"),
        ({K: range(10**12)}, {}, "too many values"),
        ({K: itertools.count()}, {}, "too many values"),
        ({}, {}, "at least one key"),
        ({K: [4]}, {"workers": 2}, "one or the other"),
        ({K: [4]}, {"transient": 30}, "leave nothing"),
        (
            {K: [4, 5], "seed": [0, 1], "days": [9, 10], "diffusivity": [1, 2]},
            {"figure": "a.png"},
            "three keys",
        ),
    ],
)
def test_bad_requests_are_refused(client, vary, options, message):
    with pytest.raises(rdp.InputError, match=message):
        rdp.sweep(pond(), vary, scheduler=client, **options)
