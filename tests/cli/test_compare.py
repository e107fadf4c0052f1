import socket

import pytest
import xarray as xr
from click.testing import CliRunner

from rd_plankton.cli import main
from rd_plankton.cli.sweep import parse_ranges

POND = ["paradox", "--set", "grid.size=16", "--set", "grid.cells=8", "--set", "days=100"]


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(main, words)


def written(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.*"))


def test_compare_prints_the_table_and_writes_three_files_once(command, tmp_path):
    done = command("compare", *POND, "--measure", "share_below.threshold=1e3")
    assert done.exit_code == 0, done.output
    assert "lake's mean" in done.stdout
    assert "share_below: 1\n" in done.stdout
    names = ["figures/paradox-compare.png", "runs/paradox-compare.csv", "runs/paradox-compare.nc"]
    assert written(tmp_path) == names
    assert command("compare", *POND).exit_code == 2


def test_a_sweep_with_a_failed_member_writes_the_rest_and_exits_with_1(command, tmp_path):
    done = command("sweep", *POND, "--vary", "parameters.K=-4:4:2", "--workers", "1", "-o", "k.nc")
    assert done.exit_code == 1, done.output
    assert "1 of 2 members failed" in done.stderr
    assert written(tmp_path) == ["figures/k.png", "k.csv", "k.nc"]
    assert xr.load_dataset("k.nc")["status"].values.tolist() == ["failed", "done"]


def test_a_scheduler_that_does_not_answer_is_bad_input(command, monkeypatch):
    monkeypatch.setattr("rd_plankton.studies.sweep.dask_workers.SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        done = command("sweep", *POND, "--vary", "seed=0,1", "--scheduler", address)
    assert done.exit_code == 2
    assert "no Dask scheduler answers" in done.stderr


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.1:0.5:5", [0.1, 0.2, 0.3, 0.4, 0.5]),
        ("0:4:3", [0, 2, 4]),
        ("no-flux, periodic", ["no-flux", "periodic"]),
        ("[20, 10],[40, 20]", [[20, 10], [40, 20]]),
        ("7,max(x, 2)", [7, "max(x, 2)"]),
        ('{file = "a,b:c.csv"},5', [{"file": "a,b:c.csv"}, 5]),
    ],
)
def test_values_are_a_range_or_a_list(text, values):
    assert repr(parse_ranges([f"key={text}"])) == repr({"key": values})


@pytest.mark.parametrize("vary", ["seed", "seed=", "seed=1:2", "seed=1:2:0.5", "seed=1:inf:3"])
def test_malformed_values_are_explained(command, vary):
    done = command("sweep", *POND, "--vary", vary)
    assert done.exit_code == 2
    assert "START:STOP:COUNT" in done.stderr
