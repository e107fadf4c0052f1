"""Save the results of a few small simulations on one machine, and compare them on another.

python .ci/compare_processors.py save FILE.npz
python .ci/compare_processors.py compare FILE.npz
"""

import platform
import sys
import tempfile
from pathlib import Path

import numpy as np

import rd_plankton as rdp

TOLERANCE = 1e-9
"""Of the largest difference, relative to the largest value. Only rounding should differ."""


def simulations() -> dict[str, rdp.Simulation]:
    model = rdp.models.Serizawa(K=7.0, k_Q=0.4)
    shore = rdp.Grid(size=40, cells=40, mask="x^2 + y^2 < 380", depth="3 + x / 10")
    seasons = model.replace(K="7 + sin(t / 5) + tanh(x / 10)")
    return {
        "two threads": rdp.Simulation(model, rdp.Grid(size=150, cells=150), initial="spiral", threads=2),
        "spectral": rdp.Simulation(model, rdp.Grid(size=32, cells=32), initial="spiral", backend="spectral"),
        "shore, seasons, strong mixing": rdp.Simulation(seasons, shore, initial="spiral", diffusivity=1e3),
    }


def results() -> dict[str, np.ndarray]:
    """Run each simulation to a file, extend it from its checkpoint, and return its colonial algae."""
    found = {}
    for name, simulation in simulations().items():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "lake.nc")
            simulation.run(days=10, every=5, series_every=1, precision="float64", output=path).close()
            with rdp.resume(path, days=20) as lake:
                found[name] = lake["Q"].values
    return found


def compare(path: str) -> bool:
    agree = True
    with np.load(path) as other:
        print(f"{other['processor']} against {platform.machine()}, largest relative difference:")
        for name, here in results().items():
            difference = np.nanmax(np.abs(other[name] - here)) / np.nanmax(here)
            agree &= difference < TOLERANCE and np.array_equal(np.isnan(other[name]), np.isnan(here))
            print(f"  {name}: {difference:.1e}")
    return agree


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["save", path]:
            np.savez(path, processor=platform.machine(), **results())
        case ["compare", path]:
            sys.exit(0 if compare(path) else f"They differ by more than {TOLERANCE:g}.")
        case _:
            sys.exit(__doc__)
