"""rd-plankton, through the call that a script makes."""

import sys
from collections.abc import Callable
from typing import Any

import fish_belt as lake
import numpy as np
import spiral
from timing import compete

import rd_plankton as rdp


def the_spiral(cells: int, **solver: Any) -> Callable[[], Any]:
    sim = rdp.Simulation(rdp.models.Serizawa(K=7, k_Q=0.4), rdp.Grid(spiral.SIZE, cells), **solver)
    return lambda: sim.run(spiral.DAYS, spiral.DAYS, precision="float64").Q[-1].values


def the_fish_belt(**solver: Any) -> Callable[[], Any]:
    sim = rdp.Simulation(
        rdp.models.Scheffer(F=lake.FISH, K=lake.CAPACITY),
        rdp.Grid(lake.SIZE, lake.CELLS, depth=lake.DEPTH),
        diffusivity=lake.DIFFUSIVITY,
        initial=dict(zip("AZ", lake.START, strict=True)),
        **solver,
    )

    def run() -> Any:
        result = sim.run(lake.DAYS, lake.EVERY, precision="float64")
        return np.stack([result[name].values[:, lake.WATER] for name in "AZ"], axis=1)

    return run


if __name__ == "__main__":
    compete(*((the_spiral, spiral.error) if "cells" in sys.argv[1] else (the_fish_belt, lake.error)))
