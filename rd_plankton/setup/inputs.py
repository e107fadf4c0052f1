"""The ``[inputs]`` and the parameters, laid on the grid and on one calendar."""

from collections.abc import Mapping

import numpy as np

from rd_plankton.config.keys import values_of
from rd_plankton.config.model import ModelConfig
from rd_plankton.config.simulation import SimulationConfig, calendar_of
from rd_plankton.coordinates.mesh import Array, Mesh
from rd_plankton.domain.domain import Domain
from rd_plankton.domain.fields import Quantity
from rd_plankton.domain.forcing import Value
from rd_plankton.domain.scope import Scope
from rd_plankton.errors import InputError, error_context, warn
from rd_plankton.formulas import words_in
from rd_plankton.models.definition import in_order_of_use
from rd_plankton.setup.dating import on_calendar


def lay_out(
    config: SimulationConfig,
    inputs: Mapping[str, Quantity],
    parameters: Mapping[str, Quantity],
    domain: Domain,
    others: Mapping[str, Quantity],
) -> tuple[Scope, dict[str, Value], dict[str, Value]]:
    """Return the names that formulas know, the value of each parameter, and those of other dotted keys."""
    _check_names(config)
    known: dict[str, Value] = {}
    scope = Scope(domain, calendar_of(config), known, list(parameters))
    given = {f"inputs.{name}": inputs[name] for name in _in_order(inputs)}
    given |= {f"parameters.{name}": one for name, one in parameters.items()} | dict(others)

    def value_of(key: str) -> Value:
        with error_context(key):
            return given[key].parameter(scope, config.seed)

    data = {key: value_of(key) for key, one in given.items() if not one.is_formula}
    values = on_calendar(data, scope.calendar, config.model.kinetics)
    for key in given:
        values[key] = values[key] if key in values else value_of(key)
        if key.startswith("inputs."):
            known[key.removeprefix("inputs.")] = values[key]
    by_name = {name: values[f"parameters.{name}"] for name in parameters}
    return scope, by_name, {key: values[key] for key in others}


def for_the_shore(
    config: SimulationConfig, inputs: Mapping[str, Quantity], mesh: Mesh
) -> dict[str, Array | float]:
    """Return the inputs that ``grid.mask`` and ``grid.depth`` use, over the whole rectangle."""
    used = _words(config.grid and [config.grid.mask, config.grid.depth])
    order = _in_order(inputs)
    for name in reversed(order):
        used |= words_in(inputs[name].given) if name in used and inputs[name].is_formula else set()
    known: dict[str, Array | float] = {}
    for name in filter(used.__contains__, order):
        with error_context(f"inputs.{name}, which the grid uses"):
            known[name] = inputs[name].field(Scope(Domain(mesh, np.ones(mesh.shape, bool)), inputs=known))
    return known


def _in_order(inputs: Mapping[str, Quantity]) -> list[str]:
    """In its own formula, the name of an input such as ``depth`` still has its built-in meaning."""
    uses = {name: words_in(one.given) - {name} if one.is_formula else () for name, one in inputs.items()}
    return in_order_of_use("inputs", {name: " ".join(words) for name, words in uses.items()})


def _check_names(config: SimulationConfig) -> None:
    """Catch an input that does nothing, or that a formula seems to use while it means something else."""
    if not config.inputs:
        return
    model, kinetics = ModelConfig.of(config.model), config.model.kinetics
    in_equations = _words([model.terms, model.equations, config.derived])
    shore = config.grid and [config.grid.mask, config.grid.depth]
    used = _words([values_of(config, "") | {"title": ""}, model.parameters, shore])
    for name in config.inputs:
        handed_on = name in _words(model.parameters.get(name))
        if name in in_equations and name in kinetics.defined_names and not handed_on:
            raise InputError(
                f'inputs.{name}: the equations use "{name}", but the model has its own. Rename the input.'
            )
        if name not in used:
            remedy = "Use it, or remove it."
            if name in model.parameters:
                remedy = f'To set the parameter, give parameters.{name} = "{name}".'
            warn(f"inputs.{name} has no effect, since no formula uses it. {remedy}")


def _words(value: object) -> set[str]:
    """Return the names in all the formulas of nested tables."""
    if isinstance(value, dict) and not {"file", "pattern"} & value.keys():
        value = list(value.values())
    if isinstance(value, list):
        return set().union(*map(_words, value))
    return words_in(value) if isinstance(value, str) else set()
