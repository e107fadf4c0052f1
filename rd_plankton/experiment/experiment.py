"""A run file as an object."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self

from rd_plankton import models
from rd_plankton.config.keys import TOP, require_known_keys
from rd_plankton.config.movie import parse_options
from rd_plankton.config.output import OutputConfig
from rd_plankton.config.overrides import with_settings
from rd_plankton.domain.grid import Grid
from rd_plankton.errors import InputError, error_context, require_choice
from rd_plankton.files import PathLike
from rd_plankton.io.reading import open_result
from rd_plankton.models.model import Model
from rd_plankton.run import loop, serialise
from rd_plankton.setup import initial_conditions
from rd_plankton.setup.problem import Setup, diffusivities, prepare
from rd_plankton.simulation import Simulation

if TYPE_CHECKING:
    import xarray as xr

_OF_SIMULATION = ("title", "seed", "equilibrium", "extinction_threshold", "diffusivity", "initial")
_OF_OWN_MODEL = ("terms", "species", "conserved")


@dataclass(frozen=True, eq=False)
class Experiment:
    """A simulation together with the length of its run and what is saved. `rd_plankton.load` returns one.

    Attributes
    ----------
    name
        The name of the run file, without its ending.
    simulation
        The `Simulation` that it describes.
    """

    name: str
    simulation: Simulation
    plan: OutputConfig
    table: Mapping[str, Any] = field(repr=False)
    source: str = field(repr=False)
    """What messages call the file."""

    @classmethod
    def build(cls, name: str, table: Mapping[str, Any], settings: Mapping[str, Any], source: str) -> Self:
        with error_context(source):
            table = with_settings(_spelt_out(_by_species(table, settings), settings), settings)
            _require_nothing_astray(table)
            require_known_keys(table)
            simulation = Simulation(
                _model(table),
                Grid(**table["grid"]) if "grid" in table else None,
                **{key: table[key] for key in _OF_SIMULATION if key in table},
                **table.get("solver", {}),
            )
            plan = OutputConfig(table["days"], **table.get("output", {}))
            saved = plan.saved(simulation.model.kinetics.names)
            if "movie" in table and saved:
                try:
                    parse_options(table["movie"], saved)
                except InputError as error:
                    raise InputError(f"movie.{error}") from None
        return cls(name, simulation, plan, table, source)

    @classmethod
    def of(cls, simulation: Simulation, days: float, every: float | None = None) -> Self:
        """Return the experiment that runs a simulation for `days`."""
        plan, name = OutputConfig(days, every), simulation.model.kinetics.name
        table = serialise.as_given(simulation, plan) | {"output": {} if every is None else {"every": every}}
        return cls(name, simulation, plan, table, "the simulation")

    @property
    def days(self) -> float:
        """The length of the run."""
        return self.plan.days

    @property
    def movie(self) -> dict[str, Any] | None:
        """The ``[movie]`` table, if there is one."""
        return self.table.get("movie")

    def changed(self, settings: Mapping[str, Any]) -> Self:
        """Return a copy with some keys changed, such as ``{"parameters.K": 8}``."""
        return self.build(self.name, self.table, settings, self.source)

    def checked(self) -> Setup:
        """Read the maps and check all that can be checked without running."""
        with error_context(self.source):
            setup = prepare(self.simulation)
            loop.schedule_of(setup, self.plan)
        return setup

    def portable(self) -> Self:
        """Return a copy that holds its maps as arrays, and so needs no files."""
        table, maps = serialise.resolved(self.checked(), self.plan)
        given = {name: array for name, array in maps.items() if _is_stored(table, name)}
        table |= {key: self.table[key] for key in ("solver", "movie") if key in self.table}
        return self.build(self.name, serialise.with_maps(table, given), {}, self.source)

    def run(
        self,
        output: PathLike | None = None,
        *,
        overwrite: bool = False,
        progress: loop.Progress | None = None,
    ) -> "xr.Dataset":
        """Run it, as `Simulation.run` does."""
        setup = self.checked()
        if output is None:
            return loop.run(setup, self.plan, progress=progress, movie=self.movie)
        return open_result(
            loop.run_to_disk(
                setup, self.plan, output, overwrite=overwrite, progress=progress, movie=self.movie
            )
        )


def _is_stored(table: Mapping[str, Any], name: str) -> bool:
    section, key = name.split("_", 1)
    return bool(table[section][key] == {"variable": name})


def _model(table: Mapping[str, Any]) -> Model:
    parameters = table.get("parameters", {})
    if ("model" in table) == ("equations" in table):
        raise InputError(f"model: give either a model ({', '.join(models.BY_NAME)}) or your own [equations].")
    if "equations" in table:
        return Model(
            table["equations"], parameters, **{key: table[key] for key in _OF_OWN_MODEL if key in table}
        )
    for key in _OF_OWN_MODEL:
        if key in table:
            raise InputError(
                f"{key}: this goes with your own [equations], not with a published model. Remove it."
            )
    return models.BY_NAME[require_choice("model", table["model"].lower(), models.BY_NAME)](**parameters)


def _by_species(table: Mapping[str, Any], settings: Mapping[str, Any]) -> Mapping[str, Any]:
    """Spell out one diffusivity for all species, if a setting is about to change that of one."""
    parts = [key.split(".")[1] for key in settings if key.startswith("diffusivity.")]
    if not parts:
        return table
    require_known_keys(table)
    simulation = Simulation(_model(table), diffusivity=table.get("diffusivity", 1.0))
    if set(parts).isdisjoint(simulation.model.kinetics.names) and isinstance(simulation.diffusivity, Mapping):
        return table
    return {**table, "diffusivity": diffusivities(simulation)}


def _spelt_out(table: Mapping[str, Any], settings: Mapping[str, Any]) -> Mapping[str, Any]:
    """Spell out the spiral start, if a setting is about to change one species in it."""
    if table.get("initial", "spiral") != "spiral" or not any(key.startswith("initial.") for key in settings):
        return table
    others = {key: value for key, value in settings.items() if not key.startswith("initial.")}
    changed = with_settings(_by_species(table, others), others)
    require_known_keys(changed)
    return {
        **table,
        "initial": initial_conditions.spiral(
            _model(changed).kinetics, Grid(**changed.get("grid", {})).mesh()
        ),
    }


def _require_nothing_astray(table: Mapping[str, Any]) -> None:
    """In TOML, a key that is typed below a heading belongs to that table, however it was meant."""
    equations = str([table.get("equations"), table.get("terms")])
    for section in ("parameters", "initial", "movie"):
        entries = table.get(section)
        for key in entries if isinstance(entries, Mapping) else ():
            at_home = key in equations or (section == "movie" and key in ("title", "days"))
            if key in TOP and not at_home:
                raise InputError(
                    f"{section}.{key}: move {key} to the top of the file, above the first [table]."
                )
