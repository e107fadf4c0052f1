"""Sweeps. Every scheduler and worker here is started by the test itself, on loopback."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import rd_plankton as rdp
from rd_plankton.plot.sweep_figure import sweep as draw

SAMPLE = Path(__file__).parents[1] / "data" / "sweep-format-1.nc"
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
        listening = [c for one in family for c in one.net_connections() if c.status == "LISTEN"]
        seen.update(hosts=sorted({c.laddr.ip for c in listening}), workers=[one.pid for one in family[1:]])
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
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    return folder, done


def test_a_plain_script_runs_once_on_loopback_and_outlives_its_worker(local):
    folder, done = local
    started, report = done.stdout.splitlines()
    seen = json.loads(report)
    assert (started, done.stderr) == ("started", "")
    assert (seen["hosts"], len(seen["workers"]), seen["left"]) == (["127.0.0.1"], 1, 0)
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
        ({K: 4}, {}, "Give a list"),
        ({K: []}, {}, "no values"),
        ({K: [4, 4.0]}, {}, "twice"),
        ({}, {}, "at least one key"),
        ({K: [4]}, {"workers": 2}, "one or the other"),
        ({K: [4]}, {"transient": 30}, "leave nothing"),
        ({K: [4, 5], "seed": [0, 1], "days": [9, 10]}, {"figure": "a.png"}, "two keys at most"),
    ],
)
def test_bad_requests_are_refused(client, vary, options, message):
    with pytest.raises(rdp.InputError, match=message):
        rdp.sweep(pond(), vary, scheduler=client, **options)
