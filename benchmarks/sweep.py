"""Time a sweep of 15 values of K, on 128 × 128 cells for 2,000 days, on two cores and on one.

    python benchmarks/sweep.py

Each sweep runs in a new process. The time is that of the call to `sweep`, and includes checking the members,
starting the workers and saving. The first sweep starts from an empty kernel cache, and counts compilations.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path


def sweep(cores: int, days: float) -> None:
    """Run the sweep, held to so many cores where the system allows it, and print its seconds."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[:cores])
    import numpy as np

    from rd_plankton import Grid, Simulation, models, sweep

    lake = Simulation(models.Serizawa(k_Q=0.4), Grid(size=200, cells=128))
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        vary = {"parameters.K": np.linspace(4.5, 8.0, 15)}
        result = sweep(lake, vary, days=days, workers=cores, output=Path(folder, "sweep.nc"))
        print(f"seconds: {time.perf_counter() - start}")
    assert (result["status"] == "done").all()


def timed(cores: int, days: float, cache: str) -> tuple[float, Counter[str]]:
    """Return the seconds of a sweep, and how often any process compiled each function."""
    settings = {"RD_PLANKTON_CACHE": cache, "NUMBA_CACHE_DIR": cache, "NUMBA_DEBUG_CACHE": "1"}
    command = [sys.executable, __file__, "--cores", str(cores), "--days", str(days)]
    environment = os.environ | settings | {"PYTHONUNBUFFERED": "1"}
    log = subprocess.run(
        command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, check=True
    ).stdout
    compiled = Counter(Path(name).name for name in re.findall(r"data saved to '(.+?)'", log))
    return float(re.findall(r"seconds: (\S+)", log)[0]), compiled


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=float, default=2000)
    parser.add_argument("--repeats", type=int, default=2, help="the best time of so many counts")
    parser.add_argument("--cores", type=int, help="run one sweep on so many cores, and nothing else")
    options = parser.parse_args()
    if options.cores:
        sweep(options.cores, options.days)
        return
    with tempfile.TemporaryDirectory() as cache:
        cold, compiled = timed(2, options.days, cache)
        models = sum(count for name, count in compiled.items() if name.startswith("step-"))
        print(f"two cores, empty cache  {cold:6.1f} s")
        print(f"  the model's kernel was compiled {models} time(s), and no function more than", end=" ")
        print(f"{max(compiled.values())} time(s)")
        best = {}
        for cores, label in ((2, "two cores"), (1, "one core")):
            runs = [timed(cores, options.days, cache) for _ in range(options.repeats)]
            best[cores] = min(seconds for seconds, _ in runs)
            print(f"{label:22}  {best[cores]:6.1f} s, {sum(one.total() for _, one in runs)} compilations")
    print(f"two cores are {best[1] / best[2]:.2f} times as fast as one")


if __name__ == "__main__":
    main()
