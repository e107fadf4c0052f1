import subprocess
import sys
from pathlib import Path

import pytest
import xarray as xr
from click.testing import CliRunner

from rd_plankton.cli import main
from rd_plankton.models import BY_NAME

SMALL = ["serizawa-spiral", "--set", "days=6", "--set", "grid.cells=64", "--set", "movie.size=320x180"]


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(main, words, catch_exceptions=False)


def test_run_writes_the_fields_and_the_movie_and_names_them(command):
    result = command("run", *SMALL)
    assert result.exit_code == 0
    for path in (Path("runs/serizawa-spiral.nc"), Path("movies/serizawa-spiral.mp4")):
        assert path.is_file()
        assert str(path) in result.stdout
    assert "auto, error-controlled steps" in result.stderr
    assert "Running: day 6 of 6, " in result.stderr
    assert "\r" not in result.stderr


@pytest.mark.parametrize("words", [("check", "--no-figures"), ("run", "--no-movie")])
def test_a_warning_about_the_set_up_is_printed_once(command, words):
    result = command(*words, *SMALL, "--set", "inputs.forgotten=3")
    assert result.exit_code == 0
    assert sum(line.startswith("Warning") and "forgotten" in line for line in result.stderr.splitlines()) == 1


def test_an_existing_movie_stops_the_run_before_any_work(command):
    Path("talk.mp4").write_text("precious")
    result = command("run", *SMALL, "--movie", "talk.mp4")
    assert (result.exit_code, Path("talk.mp4").read_text()) == (2, "precious")
    assert "--overwrite" in result.stderr
    assert not Path("runs/serizawa-spiral.nc").exists()


def test_a_run_can_be_described_extended_repeated_and_exported(command):
    command("run", *SMALL, "--no-movie", "-o", "a.nc", "--threads", "1")
    assert "finished, to day 10" in command("resume", "a.nc", "--days", "10").stdout
    assert "finished, saved to day 10 of 10" in command("info", "a.nc").stdout
    Path("again.toml").write_text(command("info", "a.nc", "--run-file").stdout, encoding="utf-8")
    command("run", "again.toml", "--no-movie")
    command("export", "a.nc", "-o", "copy.nc")
    with xr.open_dataset("runs/again.nc") as again, xr.open_dataset("copy.nc", decode_times=False) as copy:
        xr.testing.assert_equal(again, copy)


@pytest.mark.parametrize(
    ("words", "told"),
    [
        (["run", "serizawa-spirl"], 'Did you mean "serizawa-spiral"'),
        (["run", "gone.toml"], "gone.toml does not exist"),
        (["run", *SMALL, "--set", "K"], "KEY=VALUE"),
        (
            ["run", *SMALL, "--set", "parameters.kq=1"],
            'serizawa-spiral.toml: parameters.kq: serizawa has no parameter "kq"',
        ),
        (["run", *SMALL, "--set", "parameters.K=__import__('os').mkdir('run')"], "parameters.K"),
        (["run", *SMALL, "--set", "initial.P=__import__('os').mkdir('run')"], "initial.P"),
        (["run", *SMALL, "-o", "a.mp4"], ".nc"),
        (["resume", "gone.nc"], "gone.nc cannot be read"),
        (["list", "nisbett"], 'Did you mean "nisbet"'),
        (["rnu"], 'Did you mean "run"'),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(command, words, told):
    result = command(*words)
    assert result.exit_code == 2
    assert told in result.stderr
    assert not list(Path().iterdir())


def test_a_failed_run_exits_with_1(command):
    Path("boom.toml").write_text(
        'days = 9\ninitial.u = 2\nequations.u = "r * u * (1 - u)"\nparameters.r = -1\ngrid = { size = 4, '
        "cells = 4 }"
    )
    result = command("run", "boom")
    assert result.exit_code == 1
    assert "Error: u stopped being finite on day 0.69" in result.stderr


def test_list_shows_every_model_and_all_about_one(command):
    assert all(name in command("list").stdout for name in [*BY_NAME, "serizawa-spiral"])
    text = command("list", "gragnani").stdout
    assert all(
        fact in text for fact in ("1999", "mg P/L", "flushing rate", "0 to 1", "Enrichment parameter: P")
    )


def test_new_copies_a_commented_run_file_and_replaces_none(command):
    assert command("new", "pond").exit_code == 0
    assert "# m²/day" in Path("pond.toml").read_text(encoding="utf-8")
    assert command("new", "pond", "--from", "garvie-spiral").exit_code == 2


def test_help_imports_no_numerical_library():
    script = "import sys, rd_plankton.cli as c; c.main(['-h'], standalone_mode=False); print(*sys.modules)"
    words = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout.split()
    assert {"run", "sweep", "reproduce", "export"} <= set(words)
    assert not {"numpy", "sympy"} & set(words)
