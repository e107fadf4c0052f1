"""What is analysed: a model, a simulation or a run, reduced to one drop of the lake's mean water."""

import os
import warnings
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from rd_plankton.domain.forcing import value_at
from rd_plankton.errors import InputError, PlanktonWarning
from rd_plankton.experiment.experiment import Experiment
from rd_plankton.experiment.loading import load
from rd_plankton.files import PathLike
from rd_plankton.models.model import Model
from rd_plankton.ode.roots import EVERY_FACE_UP_TO
from rd_plankton.ode.system import Array, ODESystem
from rd_plankton.setup.problem import prepare
from rd_plankton.setup.well_mixed import mean_parameters
from rd_plankton.simulation import Simulation

Source: TypeAlias = Model | Simulation | Experiment | PathLike


@dataclass(frozen=True)
class StabilityProblem:
    """A simulation's kinetics and diffusivities as numbers, with notes on what was averaged to get them."""

    simulation: Simulation
    flow: ODESystem
    diffusivities: Array
    notes: tuple[str, ...]


def simulation_of(source: Source) -> Simulation:
    """Return the simulation that a source describes."""
    if isinstance(source, str | os.PathLike):
        source = load(source)
    if isinstance(source, Experiment):
        return source.simulation
    if isinstance(source, Model):
        return Simulation(source)
    if not isinstance(source, Simulation):
        raise InputError(
            f"got {source!r}. Give a model such as models.Serizawa(), a Simulation, or a run file's name."
        )
    return source


def stability_problem(source: Source) -> StabilityProblem:
    """Reduce a source to what its stability depends on."""
    simulation = simulation_of(source)
    kinetics = simulation.model.kinetics
    # The start plays no part, and it may ask for an equilibrium that does not exist.
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* keeps the sum that it starts with", PlanktonWarning)
        setup = prepare(simulation.replace(initial=dict.fromkeys(kinetics.names, 1.0), equilibrium=None))
    values, domain = mean_parameters(setup), setup.domain
    diffusivities = np.array([np.sum(setup.diffusivity[name] * domain.volume) for name in kinetics.names])
    names = [parameter.name for parameter in kinetics.parameters]
    maps = [name for name in names if np.ndim(value_at(setup.parameters[name], 0.0))]
    maps += [f"the diffusivity of {name}" for name in kinetics.names if np.ndim(setup.diffusivity[name])]
    notes = []
    if maps:
        notes.append(f"Maps are replaced by their means over the lake's volume: {', '.join(maps)}.")
    flow = ODESystem(kinetics, values)
    if changes_with_time(flow):
        notes.append(
            "The rates change with time, so they are averaged over the first year. "
            "The seasonal run itself does not rest at these equilibria."
        )
    if (~flow.signed).sum() > EVERY_FACE_UP_TO:
        notes.append(f"With more than {EVERY_FACE_UP_TO} species, not every set of species is searched.")
    return StabilityProblem(simulation, flow, diffusivities, tuple(notes))


def changes_with_time(flow: ODESystem) -> bool:
    """Tell whether the rates differ between days. Seasons of strength zero do not count."""
    state = flow.typical[None] * np.linspace(0.3, 0.7, len(flow.typical))
    first_day = ODESystem(flow.kinetics, {name: np.ravel(value)[0] for name, value in flow.values.items()})
    later = ODESystem(flow.kinetics, {name: np.ravel(v)[np.size(v) // 4] for name, v in flow.values.items()})
    timed = any(np.ptp(value) > 0 for name, value in flow.values.items() if name != "t")
    mean = flow.rates(state)
    return timed or not all(np.allclose(day.rates(state), mean, 1e-12, 0, True) for day in (first_day, later))
