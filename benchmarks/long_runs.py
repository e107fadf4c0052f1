"""What long runs cost and survive: kills, memory, large files, signals, and the time spent on saving.

    python benchmarks/long_runs.py [kills] [memory] [large] [saving]

It needs 7 GB in the temporary folder.
"""

import multiprocessing
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import rd_plankton as rdp


def spiral(cells: int, **settings: Any) -> dict[str, Any]:
    named = {key.replace("__", "."): value for key, value in settings.items()}
    return {"grid.size": cells, "grid.cells": cells, "initial": "spiral", **named}


def start(output: Path, settings: dict[str, Any]) -> "subprocess.Popen[str]":
    command = [
        sys.executable,
        "-m",
        "rd_plankton",
        "run",
        "serizawa-spiral",
        "--no-movie",
        "--overwrite",
        "-o",
        str(output),
    ]
    words = [f"--set={key}={value}" for key, value in settings.items()]
    return subprocess.Popen([*command, *words], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def peak_memory(output: Path, settings: dict[str, Any]) -> float:
    """Return the most MiB that the command held. Linux's own count would include this process's."""
    process, peak = start(output, settings), 0
    while process.poll() is None:
        lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
        peak = max([peak, *(int(line.split()[1]) for line in lines if line.startswith("VmHWM"))])
        time.sleep(0.01)
    assert process.returncode == 0
    return peak / 1024


def kills(folder: Path, count: int = 1000) -> None:
    rng, identical, midway, processes = np.random.default_rng(0), 0, 0, multiprocessing.get_context("fork")
    # The last starts split and goes on unsplit, and is saved between its steps.
    lake = {
        "grid.mask": "hypot(x, y) < 15",
        "diffusivity": 300,
        "parameters.K": "7 + x / 8",
        "output.every": 2.3,
    }
    kinds = [{}, {"solver.backend": "spectral"}, {"solver.scheme": "strang", "solver.dt": 0.5}, lake]
    for kind in kinds:
        settings = spiral(32, days=200, output__checkpoint_seconds=0.003, output__precision="float64") | kind
        experiment, path = rdp.load("serizawa-spiral", settings), folder / "killed.nc"
        whole = experiment.run()
        for _ in range(count // len(kinds)):
            day, reached = rng.uniform(0, 120), processes.Event()
            options = {
                "overwrite": True,
                "progress": lambda now, _, day=day, event=reached: now >= day and event.set(),
            }
            child = processes.Process(target=experiment.run, args=(path,), kwargs=options)
            child.start()
            reached.wait()
            time.sleep(rng.uniform(0, 0.003))
            child.kill()
            child.join()
            midway += rdp.info(path).status == "interrupted"
            with rdp.resume(path) as result:
                identical += result.equals(whole)
    print(f"{count} runs killed, {midway} midway, and resumed: {identical} identical to a whole run")


def memory(folder: Path) -> None:
    peak_memory(folder / "a.nc", spiral(128, days=1))  # Compiling takes memory too.
    few, many = (
        peak_memory(folder / "a.nc", spiral(128, days=days, output__every=1)) for days in (1000, 10_000)
    )
    print(f"Peak memory at 128²: {few:.0f} MiB for 1,000 frames, {many:.0f} MiB for 10,000")
    for cells in (100, 500, 1000, 2000):  # The first compiles the unsplit scheme.
        mixed = spiral(
            cells, days=3, output__every=3, diffusivity=1e4, grid__mask=f"hypot(x, y) < {cells / 2}"
        )
        peak = peak_memory(folder / "a.nc", mixed) / 1024
        print(f"A strongly mixed round lake on {cells}² cells: {peak:.1f} GiB")


def large(folder: Path) -> None:
    path, settings = folder / "a.nc", spiral(4096, days=23, output__every=1, solver__dt=1)
    peak = peak_memory(path, settings)
    expected = rdp.load("serizawa-spiral", settings | {"output.every": 23}).run().isel(time=-1)
    with xr.open_dataset(path) as result:
        right = result.isel(time=-1).equals(expected)
    print(
        f"4096²: peak memory {peak / 1024:.2f} GiB; a file of {path.stat().st_size / 2**30:.2f} GiB; last "
        f"frame right: {right}"
    )
    process = start(path, spiral(4096, days=1000, output__every=1000))
    assert process.stderr
    next(line for line in process.stderr if line.startswith("Running"))
    time.sleep(2)
    sent = time.perf_counter()
    process.send_signal(signal.SIGTERM)
    next(line for line in process.stderr if line.startswith("Stopping"))
    heard = time.perf_counter() - sent
    next(line for line in process.stderr if line.startswith("Stopped"))
    print(
        f"SIGTERM at 4096²: acknowledged in {heard:.2f} s, checkpoint on disk in "
        f"{time.perf_counter() - sent:.2f} s"
    )
    process.wait()


def share_of_saving(experiment: rdp.Experiment, output: Path) -> float:
    """Steps 5 to 9 of every 10 are clear of any saving, and show what the run would take without it.

    A second run with nothing saved would differ more by the machine's drift than by the saving.
    """
    stamps, began = [], time.perf_counter()
    experiment.run(output, progress=lambda *_: stamps.append(time.perf_counter())).close()
    whole, steps = time.perf_counter() - began, np.diff(stamps).reshape(-1, 10)
    output.unlink()
    os.sync()
    return float(1 - steps[:, 4:9].mean() * steps.size / whole)


def saving(folder: Path) -> None:
    rdp.load("serizawa-spiral", spiral(200, days=2)).run(folder / "compiling.nc").close()
    for size, repeats in ((1024, 5), (200, 1)):
        experiment = rdp.load(
            "serizawa-spiral", spiral(1024, output__every=10, solver__dt=1) | {"grid.size": size}
        )
        share = statistics.median(share_of_saving(experiment, folder / "a.nc") for _ in range(repeats))
        print(f"1024² cells over {size} m, saved every 10 days: saving takes {share:.1%} of the time")


if __name__ == "__main__":
    for part in (kills, memory, large, saving):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as scratch:
                part(Path(scratch))
