"""The members of a sweep: every combination of the values, validated."""

import hashlib
import itertools
import json
import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, Self

import numpy as np

from rd_plankton.aliases import Average
from rd_plankton.config.keys import Table
from rd_plankton.errors import InputError
from rd_plankton.experiment.conversion import transient_of
from rd_plankton.experiment.experiment import Experiment
from rd_plankton.measure.registry import Chosen, digests, reads_fields
from rd_plankton.models.kinetics import Kinetics
from rd_plankton.setup import serialise
from rd_plankton.setup.problem import prepare
from rd_plankton.setup.quadrature import varying_in_space
from rd_plankton.simulation import Simulation

MOST_MEMBERS = 100_000

_UNITS = {"diffusivity": "m²/day", "grid.size": "m", "grid.cell_size": "m", "days": "day", "solver.dt": "day"}


@dataclass(frozen=True)
class Member:
    """One valid combination. `portable` holds its maps as arrays, so that a worker needs no files."""

    portable: Experiment
    simulation: Simulation
    transient: float
    fingerprint: str
    maps: tuple[str, ...]
    """The parameters of the rates that differ from place to place."""

    @classmethod
    def of(
        cls,
        base: Experiment,
        settings: dict[str, Any],
        transient: float | None,
        chosen: Chosen,
        average: Average,
    ) -> Self:
        experiment = base.changed(settings)
        problem = experiment.checked()
        if problem.kinetics.names != base.simulation.model.kinetics.names:
            raise InputError("vary: this member has other species than the run. Sweep each model apart.")
        transient = transient_of(experiment.days, transient)
        table, maps = serialise.resolved(experiment.simulation, experiment.plan)
        every = experiment.plan.every if reads_fields(chosen) else None
        functions = {"measures": digests(chosen)} if digests(chosen) else {}
        uneven = tuple(varying_in_space(problem))
        if uneven and average == "rates":  # Otherwise the tank is that of sweeps which have no such entry.
            table["average"] = average
        fingerprint = _fingerprint(table | {"title": "", "output": [transient, every]} | functions, maps)
        return cls(experiment.portable(), experiment.simulation, transient, fingerprint, uneven)

    @property
    def kernels(self) -> object:
        """What sets its compiled kernels apart from another member's. The values of numbers do not."""
        problem = prepare(self.simulation)
        quantities = [*problem.parameters.values(), *problem.diffusivity.values()]
        equations = as_json([problem.kinetics.terms, problem.kinetics.equations])
        method = (
            problem.backend,
            problem.scheme,
            problem.order,
            problem.domain.periodic,
            problem.domain.plain,
        )
        return equations, tuple(map(type, quantities)), method


def values_to_vary(vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    """Check the keys and their values, and return them as plain lists."""
    example = '{"parameters.K": [4, 6, 8]}'
    if not isinstance(vary, Mapping) or not vary:
        raise InputError(f"vary: got {vary!r}. Give the values of at least one key, such as {example}.")
    axes = {}
    for key, given in vary.items():
        if isinstance(given, str | Mapping) or not np.iterable(given):
            raise InputError(f"vary: {key} has the single value {given!r}. Give a list, as in {example}.")
        values = list(itertools.islice(given, MOST_MEMBERS + 1))  # A range or a generator may be vast.
        if len(values) > MOST_MEMBERS:
            raise InputError(f"vary: {key} has too many values. Give {MOST_MEMBERS:,} members or fewer.")
        axes[key] = [one.item() if getattr(one, "ndim", None) == 0 else one for one in values]
        if not axes[key]:
            raise InputError(f"vary: {key} has no values. Give at least one.")
        if len(set(labels(axes[key]))) < len(axes[key]):
            raise InputError(f"vary: {key} has a value twice. Give each once.")
    if (count := math.prod(map(len, axes.values()))) > MOST_MEMBERS:
        raise InputError(f"vary: that makes {count:,} members. Give {MOST_MEMBERS:,} or fewer.")
    return axes


def labels(values: list[Any]) -> list[Any]:
    """Return the coordinate of a key: its values if all are numbers, and otherwise a text for each."""
    if all(isinstance(one, numbers.Real) and not isinstance(one, bool) for one in values):
        return values
    return [
        f"map {number}"
        if getattr(one, "ndim", 0) > 1
        else str(one)
        if isinstance(one, str | date)
        else as_json(one)
        for number, one in enumerate(values, start=1)
    ]


def as_json(value: object) -> str:
    """Write a value as JSON, with a placeholder for any map."""

    def plain(one: Any) -> Any:
        if isinstance(one, Mapping):
            return dict(one)
        return one.tolist() if getattr(one, "ndim", 2) < 2 else "<map>" if np.ndim(one) else str(one)

    return json.dumps(value, default=plain, ensure_ascii=False)


def coordinates(axes: dict[str, list[Any]], kinetics: Kinetics) -> dict[str, Any]:
    """Return each key's dimension, values and description."""
    known = {key: (key, units) for key, units in _UNITS.items()}
    known |= {
        f"parameters.{one.name}": (_named(one.meaning, one.name), one.units) for one in kinetics.parameters
    }
    facts = {key: known.get(key, (key, "")) for key in axes}
    return {
        key: (key, labels(axes[key]), {"long_name": meaning} | ({"units": units} if units else {}))
        for key, (meaning, units) in facts.items()
    }


def _named(meaning: str, name: str) -> str:
    return name if meaning == name else f"{meaning} {name}"


def combinations(axes: dict[str, list[Any]]) -> list[dict[str, Any]]:
    """Return the settings of each member, in the order that gives them their numbers."""
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _fingerprint(table: Table, maps: Mapping[str, Any]) -> str:
    """Digest all that decides a member's numbers. A map counts by its contents, and 7 is 7.0."""
    text = json.dumps(json.loads(as_json(table), parse_int=float), sort_keys=True)
    digest = hashlib.sha256(text.encode())
    for name in sorted(maps):
        if as_json({"variable": name}) in text:  # A formula's last digits differ between machines.
            digest.update(np.nan_to_num(maps[name]).astype("<f8").tobytes())
    return digest.hexdigest()[:16]
