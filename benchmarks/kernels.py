"""Where the time of a step goes: threads, grid sizes, shores, each model, and the instructions that are used.

python benchmarks/kernels.py
"""

import os
import re
import statistics
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any
from unittest.mock import patch

# numba shows the assembly only of what it has just compiled.
CACHE = tempfile.TemporaryDirectory()
os.environ["NUMBA_CACHE_DIR"] = os.environ["RD_PLANKTON_CACHE"] = CACHE.name

import numpy as np  # noqa: E402

import rd_plankton as rdp  # noqa: E402
from rd_plankton.numerics.operators.diffusion import adi  # noqa: E402
from rd_plankton.numerics.solver import Solver  # noqa: E402
from rd_plankton.setup.problem import prepare  # noqa: E402
from rd_plankton.setup.timestep import longest_step  # noqa: E402

SERIZAWA = rdp.models.Serizawa(K=7, k_Q=0.4)
FD = "finite-difference"


def lake(cells: int, threads: int, model: rdp.Model = SERIZAWA, **shore: Any) -> rdp.Simulation:
    """Cells are 1 m at every size, so that each takes the same work."""
    return rdp.Simulation(model, rdp.Grid(cells, cells, **shore), threads=threads)


def costs(*entries: tuple[rdp.Simulation, str], seconds: float = 10.0) -> list[float]:
    """Return the median nanoseconds for each cell and step. The entries take turns, to share the noise."""
    with ExitStack() as stack:
        works = []
        for sim, part in entries:
            solver = stack.enter_context(Solver(prepare(sim)))
            for day in range(10):
                solver.advance(day, 1.0)
            works.append((work_of(solver, part), solver.problem.domain.water.size))
        samples: list[list[float]] = [[] for _ in works]
        end = time.monotonic() + seconds
        while time.monotonic() < end or len(samples[0]) < 7:
            for (work, cells), sample in zip(works, samples, strict=True):
                repeats, began = max(2, 2_000_000 // cells), time.perf_counter()
                for _ in range(repeats):
                    work()
                sample.append((time.perf_counter() - began) / repeats / cells * 1e9)
    return [statistics.median(sample) for sample in samples]


def work_of(solver: Solver, part: str) -> Callable[[], None]:
    if part == "reaction":
        return lambda: solver.operators.reaction.advance(solver.state, 0.0, 1.0)
    return lambda: solver.advance(0.0, 1.0)


def vector_share(kernel: Any) -> str:
    """Return the share of floating-point arithmetic instructions that work on whole vectors, on x86."""
    assembly = "".join(kernel.inspect_asm().values())
    kinds = re.findall(r"\bv?(?:add|sub|mul|div|fn?m(?:add|sub)\d+)([ps])d\b", assembly)
    widest = next((name for name in ("zmm", "ymm", "xmm") if name in assembly), "?")
    return f"{kinds.count('p') / max(1, len(kinds)):.0%} {widest}"


def scaling() -> None:
    step, reaction = costs((lake(1024, 1), "step"), (lake(1024, 1), "reaction"))
    print(
        f"1024², one thread: a step {step:.1f} ns a cell, its reaction {reaction:.1f}; ratio "
        f"{step / reaction:.2f}"
    )
    for cells in (128, 144, 200, 256, 512, 1024):
        one, two = costs((lake(cells, 1), "step"), (lake(cells, 2), "step"))
        print(f"{cells}²: one thread {one:.1f} ns, two {two:.1f} ns; speed-up {one / two:.2f}")
    one, two = costs((lake(1024, 1), "reaction"), (lake(1024, 2), "reaction"))
    print(f"1024², the reaction alone, in which threads share nothing: speed-up {one / two:.2f}")
    small, large = costs((lake(512, 2), "step"), (lake(4096, 2), "step"))
    print(f"Two threads: 512² {small:.1f} ns, 4096² {large:.1f} ns; ratio {large / small:.2f}")
    for cells in (200, 1024):
        shore = {"mask": f"hypot(x, y) > {cells / 20}", "depth": f"5 + 4 * x / {cells}"}
        varied = lake(cells, 2, SERIZAWA.replace(K=f"7 + y / {cells}"), **shore)
        plain, real = costs((lake(cells, 2), "step"), (varied, "step"))
        print(
            f"{cells}², an island, depth and a map of K: {real:.1f} ns against {plain:.1f}; ratio "
            f"{real / plain:.2f}"
        )


def shares(solver: Solver, days: float, dt: float) -> tuple[float, Counter[str]]:
    """Run on one thread. Return the seconds taken, and the share of each compiled part in them."""
    parts = {
        "reaction": [(solver.operators.reaction.kernel, "react")],
        "x": [(adi, "along_x")],
        "y": [(adi, "along_y")],
        "transforms": [
            (transform, name)
            for transform in getattr(solver.operators.diffusion, "_transforms", [])
            for name in ("forward", "weigh", "backward")
        ],
    }
    spent: Counter[str] = Counter()

    def clocked(part: str, function: Callable[..., Any], *arguments: Any) -> Any:
        began = time.perf_counter()
        result = function(*arguments)
        spent[part] += time.perf_counter() - began
        return result

    solver.advance(0.0, dt)
    with ExitStack() as stack:
        for part, places in parts.items():
            for owner, name in places:
                stack.enter_context(patch.object(owner, name, partial(clocked, part, getattr(owner, name))))
        began = time.perf_counter()
        for day in np.arange(dt, days, dt):
            solver.advance(day, dt)
        whole = time.perf_counter() - began
    return whole, Counter({part: seconds / whole for part, seconds in spent.items()})


def profiles() -> None:
    print()
    for cells, dt, backend in ((200, 1.2, FD), (400, 1.48, FD), (48, 0.93, "spectral")):
        sim = rdp.Simulation(SERIZAWA, rdp.Grid(200, cells), backend=backend, threads=1)
        with Solver(prepare(sim)) as solver:
            _, share = shares(solver, 320, dt)
        listed = ", ".join(f"{part} {one:.0%}" for part, one in share.items())
        print(f"The spiral, {backend}, {cells}², dt = {dt}: {listed}, the rest {1 - share.total():.0%}")


def each_model(cells: int = 256, days: int = 365) -> None:
    print("\n| Model | dt | ns a cell and day | In the reaction | Vector arithmetic |\n" + "| --- " * 5 + "|")
    published = {name: kind() for name, kind in rdp.models.BY_NAME.items()} | {"serizawa": SERIZAWA}
    own = {"own (garvie-spiral)": rdp.load("garvie-spiral").simulation.model}
    for name, model in (published | own).items():
        setup = prepare(lake(cells, 1, model))
        step = longest_step(setup)
        with Solver(setup) as solver:
            whole, share = shares(solver, days, step)
        print(
            f"| {name} | {step:g} | {whole / days / cells**2 * 1e9:.0f} | {share['reaction']:.0%} | "
            f"{vector_share(solver.operators.reaction.kernel.react)} |"
        )
    print(
        f"\nVector arithmetic in the sweeps: along x {vector_share(adi.along_x)}, along y "
        f"{vector_share(adi.along_y)}"
    )


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "several equilibria")
    scaling()
    profiles()
    each_model()
