"""Real processes, which are killed, signalled, or run out of disk."""

import errno
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import rd_plankton as rdp
from rd_plankton.io import writing

resource = pytest.importorskip("resource")
pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
PLAN = {"days": 60, "every": 2, "precision": "float64", "checkpoint_seconds": 0.002}


@pytest.fixture(params=["in the foreground", "in the background"])
def whole(lake, tmp_path, request, monkeypatch):
    if request.param == "in the background":
        monkeypatch.setattr(writing, "LARGE_FRAME", 0)
        monkeypatch.setattr(writing, "BACKLOG", 0)
    lake.run(output=tmp_path / "whole.nc", **PLAN).close()
    return tmp_path / "whole.nc"


def in_a_child(work):
    child = multiprocessing.get_context("fork").Process(target=work)
    child.start()
    return child


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def die_inside_a_frame(rng):
    write, left = writing.FileSink._write, iter(range(rng.integers(25), -1, -1))

    def write_part(sink, offset, data):
        if len(data) > 100 and not next(left):
            write(sink, offset, data[: rng.integers(1, len(data))])
            die()
        write(sink, offset, data)

    writing.FileSink._write = write_part


def die_inside_a_checkpoint(rng):
    save, left = np.savez, iter(range(rng.integers(25), -1, -1))

    def save_part(file, **arrays):
        save(file, **arrays)
        if not next(left):
            file.truncate(rng.integers(file.tell()))
            die()

    np.savez = save_part


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("arrange", [die_inside_a_frame, die_inside_a_checkpoint])
def test_a_kill_inside_a_write_loses_nothing(lake, tmp_path, whole, same_bits, arrange, seed):
    def work():
        arrange(np.random.default_rng(seed))
        lake.run(output=tmp_path / "a.nc", **PLAN | {"checkpoint_seconds": 0})

    child = in_a_child(work)
    child.join()
    assert child.exitcode == -signal.SIGKILL
    with rdp.open_result(tmp_path / "a.nc") as kept, rdp.open_result(whole) as expected:
        np.testing.assert_array_equal(kept.Z, expected.Z[: len(kept.time)])
    assert rdp.info(tmp_path / "a.nc").status == "interrupted"
    rdp.resume(tmp_path / "a.nc").close()
    same_bits(tmp_path / "a.nc", whole)


@pytest.mark.parametrize("backend", ["finite-difference", "spectral"])
def test_kills_at_random_moments_lose_nothing(lake, tmp_path, same_bits, backend):
    sim, plan, path = (
        lake.replace(backend=backend),
        PLAN | {"days": 2000, "series_every": 1},
        tmp_path / "a.nc",
    )
    sim.run(output=tmp_path / "whole.nc", **plan).close()
    for delay in np.random.default_rng(5).uniform(0, 0.02, 6):
        stepping = multiprocessing.get_context("fork").Event()

        def work(progress=lambda *_, event=stepping: event.set()):
            rdp.resume(path, progress=progress) if path.exists() else sim.run(
                output=path, progress=progress, **plan
            )

        child = in_a_child(work)
        assert stepping.wait(120)
        time.sleep(delay)
        child.kill()
        child.join()
        if rdp.info(path).status == "finished":
            break
    rdp.resume(path).close()
    same_bits(path, tmp_path / "whole.nc")


@pytest.mark.parametrize("share", [0.3, 0.61])
def test_a_full_disk_stops_the_run_clearly_and_it_can_be_resumed(lake, tmp_path, whole, same_bits, share):
    def work():
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(share * whole.stat().st_size),) * 2)
        with pytest.raises(
            rdp.RunError, match=r"could not be written on day .*Make room.*rd-plankton resume"
        ):
            lake.run(output=tmp_path / "a.nc", **PLAN)

    child = in_a_child(work)
    child.join()
    assert child.exitcode == 0
    assert 0 < rdp.info(tmp_path / "a.nc").day < 60
    rdp.resume(tmp_path / "a.nc").close()
    same_bits(tmp_path / "a.nc", whole)


def test_a_disk_that_reports_its_error_only_once_and_late_still_stops_the_run(
    lake, tmp_path, whole, same_bits, monkeypatch
):
    sync, errors = os.fsync, [OSError(errno.ENOSPC, "No space left on device")]

    def fail_once_in_the_background(descriptor):
        if errors and threading.current_thread() is not threading.main_thread():
            raise errors.pop()
        sync(descriptor)

    monkeypatch.setattr(writing, "BACKLOG", 10_000)
    monkeypatch.setattr(os, "fsync", fail_once_in_the_background)
    with pytest.raises(rdp.RunError, match="No space left"):
        lake.run(output=tmp_path / "a.nc", **PLAN | {"checkpoint_seconds": 1000})
    rdp.resume(tmp_path / "a.nc").close()
    same_bits(tmp_path / "a.nc", whole)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_takes_a_checkpoint_and_prints_the_command_that_resumes(tmp_path, number):
    settings = ["days=1e7", "output.every=1e6", "grid.cells=64", "output.checkpoint_seconds=1e6"]
    command = [
        sys.executable,
        "-m",
        "rd_plankton",
        "run",
        "serizawa-spiral",
        "--no-movie",
        "-o",
        "my lake.nc",
    ]
    with subprocess.Popen(
        [*command, *(f"--set={one}" for one in settings)], cwd=tmp_path, stderr=subprocess.PIPE, text=True
    ) as process:
        next(line for line in process.stderr if line.startswith("Running"))
        time.sleep(0.2)
        process.send_signal(number)
        told = process.stderr.read()
    assert process.returncode == 128 + number
    assert "rd-plankton resume 'my lake.nc'" in told
    assert "Traceback" not in told
    with np.load(tmp_path / "my lake.nc.checkpoint", allow_pickle=False) as checkpoint:
        assert f"Stopped on day {checkpoint['day']:g}," in told
        assert checkpoint["fields"].dtype == np.float64
