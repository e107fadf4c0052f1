"""What is simulated."""

import copy
import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

from rd_plankton.config.output import OutputConfig
from rd_plankton.domain.grid import Grid
from rd_plankton.errors import InputError, require_choice, require_count, require_number
from rd_plankton.files import PathLike
from rd_plankton.io.reading import open_result
from rd_plankton.models.model import Model
from rd_plankton.numerics.operators.reaction.source import KernelSource
from rd_plankton.numerics.problem import SCHEMES
from rd_plankton.run import loop
from rd_plankton.setup.problem import Setup, build

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """A model in a lake. It never changes, so each run starts on day 0.

    Parameters
    ----------
    model
        One of `rd_plankton.models`, or your own `Model`.
    grid
        The lake. It may be left out if only `well_mixed` is wanted.
    diffusivity
        m²/day: a number, a formula of ``x`` and ``y``, or a map; or a dict of those by species.
    initial
        ``"spiral"``, or a dict by species. Formulas may use ``<species>_eq`` and ``noise()``.
    backend
        ``"finite-difference"``, or ``"spectral"`` for smooth fields in a plain rectangle.
    scheme
        ``"strang"``, ``"imex-euler"``, ``"ars222"``, or on the spectral back end ``"etdrk4"``.
    dt
        The longest step, in days. By default it is chosen from the pace of the kinetics.
    order
        2, or 4 for compact differences in a plain rectangle.
    threads
        By default, one a core. The result does not depend on it.
    seed
        Seeds ``noise()`` and random patterns.
    equilibrium
        The number, as `rd_plankton.equilibria` lists them, of the one that ``<species>_eq`` means.
    extinction_threshold
        The density below which a population in a cell is set to zero: a number, or a dict by species.
    title
        Goes into the result, and from there into movies.
    """

    model: Model
    grid: Grid | None = None
    _: KW_ONLY
    diffusivity: Any = 1.0
    initial: str | Mapping[str, Any] = "spiral"
    backend: str = "finite-difference"
    scheme: str = "strang"
    dt: float | None = None
    order: int = 2
    threads: int | None = None
    seed: int = 0
    equilibrium: int | None = None
    extinction_threshold: float | Mapping[str, float] | None = None
    title: str = ""

    def __post_init__(self) -> None:
        if not isinstance(self.model, Model):
            raise InputError(f"model: got {self.model!r}. Give one such as rdp.models.Serizawa().")
        if not isinstance(self.grid, Grid | None):
            raise InputError(f"grid: got {self.grid!r}. Give one such as rdp.Grid(size=200, cells=200).")
        require_choice("solver.backend", self.backend, SCHEMES)
        require_choice("solver.scheme", self.scheme, SCHEMES["spectral"])
        if self.scheme not in SCHEMES[self.backend]:
            raise InputError(f'solver.scheme: {self.scheme} needs backend = "spectral". Or use "strang".')
        if self.order not in (2, 4) or (self.order, self.backend) == (4, "spectral"):
            raise InputError(
                f"solver.order: got {self.order!r}. Give 2, or 4 on the finite-difference back end."
            )
        checked = {
            "dt": None if self.dt is None else require_number("solver.dt", self.dt, above=0),
            "threads": None if self.threads is None else require_count("solver.threads", self.threads),
            "equilibrium": None
            if self.equilibrium is None
            else require_count("equilibrium", self.equilibrium),
            "seed": require_count("seed", self.seed, least=0),
            "order": int(self.order),
            "title": str(self.title),
            **{
                name: copy.deepcopy(getattr(self, name))
                for name in ("diffusivity", "initial", "extinction_threshold")
            },
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some of the arguments changed."""
        return dataclasses.replace(self, **changes)

    def run(
        self,
        days: float,
        every: float | None = None,
        *,
        output: PathLike | None = None,
        overwrite: bool = False,
        precision: str = "float32",
        species: Sequence[str] | None = None,
        start: float = 0.0,
        coarsen: int = 1,
        series_every: float | None = None,
        checkpoint_seconds: float = 60.0,
        progress: Callable[[float, float], None] | None = None,
    ) -> "xr.Dataset":
        """Run the lake.

        Parameters
        ----------
        days
            The length of the run.
        every
            Days between saved fields. By default, a round number that gives up to 400 of them.
        output
            A NetCDF file to stream to, with checkpoints. Without it the result is held in memory.
        overwrite
            Whether an existing output may be replaced.
        precision
            ``"float32"`` or ``"float64"``, for the saved fields. The solver always works in float64.
        species, start, coarsen
            Save only these species, only from this day, as means of squares of this many cells a side.
        series_every
            Days between points of the lake-wide series, if they are wanted more often than the fields.
        checkpoint_seconds
            Wall-clock time between checkpoints.
        progress
            Called after each step with the day and `days`.

        Returns
        -------
        xarray.Dataset
            Each species on (time, y, x), with its ``_mean``, ``_min`` and ``_max``. A file is opened lazily.
        """
        plan = OutputConfig(days, every, precision, species, start, coarsen, series_every, checkpoint_seconds)
        if output is None:
            return loop.run(self._setup, plan, progress=progress)
        return open_result(
            loop.run_to_disk(self._setup, plan, output, overwrite=overwrite, progress=progress)
        )

    def well_mixed(self, days: float, every: float | None = None) -> "xr.Dataset":
        """Run the same kinetics in a stirred tank, with the lake's mean parameters and its mean start.

        A mean start that lies on an unstable equilibrium is nudged off it, and ``attrs["note"]`` says so.

        Returns
        -------
        xarray.Dataset
            Each species on (time,), accurate relative to its own density however low that falls.
        """
        plan = OutputConfig(days, every, "float64")
        return loop.run(self._setup.tank(plan.days), plan)

    def kernel_source(self) -> str:
        """Return the Python code that is generated from the model's equations and then compiled."""
        return KernelSource(self.model.kinetics, self._setup.parameters).text()

    @cached_property
    def _setup(self) -> Setup:
        return build(self)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def __repr__(self) -> str:
        def brief(value: Any) -> str:
            if isinstance(value, Mapping):
                return "{" + ", ".join(f"{name}: {brief(one)}" for name, one in value.items()) + "}"
            return f"<map {value.shape}>" if getattr(value, "ndim", 0) else repr(value)

        step = f"dt = {self.dt:g}" if self.dt else "automatic step"
        return (
            f"Simulation{f' {self.title!r}' if self.title else ''}\n"
            f"├── model: {self.model!r}\n"
            f"├── grid: {self.grid!r}\n"
            f"├── diffusivity: {brief(self.diffusivity)}\n"
            f"├── initial: {brief(self.initial)}\n"
            f"└── solver: {self.backend}, {self.scheme}, {step}"
        )
