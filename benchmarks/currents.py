"""A lake with a gyre, timed at equal error beside Devito and py-pde.

    python benchmarks/currents.py [--repeats N] [--python PEERS/bin/python] [--skip py-pde]

Serizawa's model runs for 10 days on 200² cells of a square 2 km wide, which is richer toward the east and
has a gyre of up to 1,000 m/day. The error is the relative L2 error of Q against a cosine-spectral solution,
and must be under 1e-3. The peers use central differences, which are the cheapest, and classical Runge–Kutta
at the longest stable step. Everything runs on one thread, and the times are of the processor, warm.
"""

import argparse
import json
import math
import subprocess
import sys
import time
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from contenders.spiral import rates
from scipy import fft, integrate

SIZE, CELLS, DAYS, SPEED, ALLOWED = 2000.0, 200, 10.0, 1000.0, 1e-3
DIFFUSIVITIES = (1e5, 1e4)
START = (0.01, 1.0, 1.5)
Run = Callable[[], Any]


def maps(cells: int) -> tuple[Any, Any, Any]:
    """Return u, v and the extra growth rate of the algae, as [y, x]."""
    x, y = np.meshgrid(*[np.pi * ((np.arange(cells) + 0.5) / cells - 0.5)] * 2)
    return SPEED * np.cos(x) * np.sin(y), -SPEED * np.sin(x) * np.cos(y), 0.3 * np.sin(x)


def reactions(P: Any, Q: Any, Z: Any, extra: Any) -> tuple[Any, Any, Any]:
    dP, dQ, dZ = rates(P, Q, Z)
    return dP + extra * P, dQ + extra * Q, dZ


def stable_steps(diffusivity: float) -> int:
    dx = SIZE / CELLS
    return math.ceil(DAYS * max(8 * diffusivity / dx**2, SPEED / dx) / 2.78)


@cache
def reference(diffusivity: float, modes: int = 28) -> Any:
    to_modes, waves = fft.dct(np.eye(modes), axis=0, norm="forward"), np.pi * np.arange(modes) / SIZE
    phases = np.outer((np.arange(modes) + 0.5) * SIZE / modes, waves)
    first, second = -2 * waves * np.sin(phases) @ to_modes, -2 * waves**2 * np.cos(phases) @ to_modes
    u, v, extra = maps(modes)

    def rate(_: float, flat: Any) -> Any:
        c = flat.reshape(3, modes, modes)
        mixing = diffusivity * (c @ second.T + second @ c)
        return (reactions(*c, extra) + mixing - u * (c @ first.T) - v * (first @ c)).ravel()

    end = integrate.solve_ivp(
        rate, (0, DAYS), np.repeat(START, modes**2), "LSODA", [DAYS], rtol=1e-7, atol=1e-9
    )
    return fft.idctn(
        fft.dctn(end.y.reshape(3, modes, modes)[1], norm="forward"), s=(CELLS, CELLS), norm="forward"
    )


def with_rd_plankton(diffusivity: float) -> Run:
    import rd_plankton as rdp

    mortality = f"0.3 * (1 - sin(pi * x / {SIZE}))"
    model = rdp.models.Serizawa(K=7 * 1.1, r=1.1, k_Q=0.4, m_P=mortality, m_Q=mortality)
    lake = rdp.Simulation(
        model,
        rdp.Grid(SIZE, CELLS),
        diffusivity=diffusivity,
        initial=dict(zip("PQZ", START, strict=True)),
        currents={"streamfunction": f"{SPEED * SIZE} / pi * cos(pi * x / {SIZE}) * cos(pi * y / {SIZE})"},
        threads=1,
    )
    return lambda: lake.run(DAYS, DAYS, precision="float64").Q[-1].values


def with_devito(diffusivity: float) -> Run:
    import devito

    devito.configuration["log-level"] = "ERROR"
    grid = devito.Grid((CELLS, CELLS), extent=(SIZE * (CELLS - 1) / CELLS,) * 2, dtype=np.float64)
    (x, y), t, steps = grid.dimensions, grid.stepping_dim, stable_steps(diffusivity)
    u, v, extra = (devito.Function(name=name, grid=grid) for name in ("u", "v", "extra"))
    for function, values in zip((u, v, extra), maps(CELLS), strict=True):
        function.data[:] = values.T
    stages = [
        [devito.TimeFunction(name=f"{name}{n}", grid=grid, space_order=2) for name in "PQZ"] for n in range(4)
    ]
    recipe = [([1], 1 / 2), ([1, 0], 1 / 2), ([1, 0, 0], 1), ([-1 / 3, 1 / 3, 2 / 3, 1 / 3], 1 / 6)]
    equations = []
    for (weights, share), last, new in zip(
        recipe, stages, [*stages[1:], [c.forward for c in stages[0]]], strict=True
    ):
        for c in last:
            for ghost, real in ((-1, 0), (CELLS, CELLS - 1)):
                equations += [
                    devito.Eq(c[t, ghost, y], c[t, real, y]),
                    devito.Eq(c[t, x, ghost], c[t, x, real]),
                ]
        for species, (c, rate) in enumerate(zip(last, reactions(*last, extra), strict=True)):
            earlier = sum(weight * stages[stage][species] for stage, weight in enumerate(weights))
            slope = rate + diffusivity * c.laplace - u * c.dxc - v * c.dyc
            equations.append(devito.Eq(new[species], earlier + share * DAYS / steps * slope))
    operator = devito.Operator(equations, subs=grid.spacing_map)

    def run() -> Any:
        for c, value in zip(stages[0], START, strict=True):
            c.data[0] = value
        operator.apply(time_M=steps - 1)
        return stages[0][1].data[steps % 2].T

    return run


def with_py_pde(diffusivity: float) -> Run:
    import numba
    import pde

    pde.config["backend.numba.multithreading"] = "never"
    grid, walls = pde.CartesianGrid([(0, SIZE)] * 2, CELLS), {"derivative": 0}
    u, v, extra = (one.T.copy() for one in maps(CELLS))
    react = numba.njit(rates, fastmath=True, error_model="numpy")

    class Lake(pde.PDEBase):
        def evolution_rate(self, state: Any, t: float = 0) -> Any:
            raise NotImplementedError("Only the compiled rate is used.")

        def make_evolution_rate(self, state: Any, backend: Any) -> Callable[..., Any]:
            laplace, gradient = (
                grid.make_operator(name, bc=walls, backend=backend, dtype=state.dtype)
                for name in ("laplace", "gradient")
            )

            def rate(c: Any, t: float = 0) -> Any:
                out = np.empty_like(c)
                for i, j in np.ndindex(CELLS, CELLS):
                    dP, dQ, out[2, i, j] = react(c[0, i, j], c[1, i, j], c[2, i, j])
                    out[0, i, j], out[1, i, j] = dP + extra[i, j] * c[0, i, j], dQ + extra[i, j] * c[1, i, j]
                for k in range(3):
                    slope = gradient(c[k])
                    out[k] += diffusivity * laplace(c[k]) - u * slope[0] - v * slope[1]
                return out

            return rate

    state = pde.FieldCollection([pde.ScalarField(grid, value) for value in START])
    solver = pde.solvers.base.SolverBase.from_name("runge-kutta", Lake(), backend="numba")
    advance = solver.make_stepper(state, DAYS / stable_steps(diffusivity))

    def run() -> Any:
        state.data[...] = np.array(START)[:, None, None]
        advance(state, 0.0, DAYS)
        return state[1].data.T

    return run


CONTENDERS = {"rd-plankton": with_rd_plankton, "Devito": with_devito, "py-pde": with_py_pde}


def compete(name: str, diffusivity: float, repeats: int) -> None:
    """Print the least time and the field. The first run compiles, and counts only if that makes no odds."""
    run, times = CONTENDERS[name](diffusivity), []
    while len(times) <= repeats and sum(times) < 100:
        began = time.process_time()
        field = run()
        times.append(time.process_time() - began)
    print(json.dumps([min(times), np.asarray(field).tolist()]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--python", help="an interpreter that has the peers already")
    parser.add_argument("--skip", nargs="*", default=[], choices=["Devito", "py-pde"])
    parser.add_argument("--diffusivity", nargs="*", type=float, default=DIFFUSIVITIES)
    parser.add_argument("--contender", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.contender:
        return compete(options.contender, options.diffusivity[0], options.repeats)
    from peers import install_peers

    peers = options.python or install_peers()
    print("| D, m²/day | Contender | Error | Seconds | Against ours |\n" + "| --- " * 5 + "|")
    for diffusivity in options.diffusivity:
        exact, ours = reference(diffusivity), 0.0
        for name in (name for name in CONTENDERS if name not in options.skip):
            command = [peers if ours else sys.executable, __file__, "--contender", name]
            command += ["--diffusivity", str(diffusivity), "--repeats", str(options.repeats)]
            seconds, field = json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
            error, ours = np.linalg.norm(field - exact) / np.linalg.norm(exact), ours or seconds
            verdict = "" if error <= ALLOWED else " (too large)"
            figures = f"{error:.1e}{verdict} | {seconds:.3g} | {seconds / ours:.1f}"
            print(f"| {diffusivity:,.0f} | {name} | {figures} |", flush=True)
    return None


if __name__ == "__main__":
    main()
