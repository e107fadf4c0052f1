"""Kinetics together with the values of their parameters."""

import copy
import math
import numbers
import unicodedata
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, Self, get_args

import numpy as np

from rd_plankton.errors import InputError, error_context, require_choice, require_number, suggest
from rd_plankton.formulas import names_in, require_name
from rd_plankton.models.kinetics import Kinetics, Parameter, Role, Species

MAX_SPECIES = 64
OWN = "own"
SPECIES_FACTS = {"meaning": str, "units": str, "role": str, "signed": bool}
"""What a run file may say of a species."""


class Model:
    """Your own reaction kinetics. The published ones are in `rd_plankton.models`.

    Parameters
    ----------
    equations
        The rate of change of each species, per day, as a formula of species, parameters, terms and ``t``.
    parameters
        A number, a formula of ``x``, ``y`` and ``t``, an array, or a map, for each constant.
    terms
        Named parts of the equations. Each may use those before it.
    species
        Optional facts about each species: ``meaning``, ``units``, ``role``, and ``signed=True`` for a
        variable that may be negative.
    conserved
        Sums that the equations keep constant, each under the parameter that gives its value, such as
        ``{"total": "N + P + Z"}``. Equilibria need this; runs do not.

    Examples
    --------
    >>> model = rdp.Model({"u": "r * u * (1 - u)"}, {"r": 0.5})
    """

    kinetics: Kinetics

    def __init__(
        self,
        equations: Mapping[str, str],
        parameters: Mapping[str, Any] | None = None,
        *,
        terms: Mapping[str, str] | None = None,
        species: Mapping[str, Mapping[str, Any]] | None = None,
        conserved: Mapping[str, str] | None = None,
    ) -> None:
        values = parameters or {}
        self.kinetics = _own_kinetics(equations, list(values), terms or {}, species or {}, conserved or {})
        self._assign(values)

    @property
    def parameters(self) -> Mapping[str, Any]:
        """The value of every parameter, as it was given."""
        return MappingProxyType(self._values)

    def replace(self, /, **parameters: Any) -> Self:
        """Return a copy in which some parameters have new values."""
        other = copy.copy(self)
        other._assign({**self._values, **parameters})
        return other

    def _assign(self, given: Mapping[str, Any]) -> None:
        known = {parameter.name: parameter for parameter in self.kinetics.parameters}
        self._values: dict[str, Any] = {name: parameter.default for name, parameter in known.items()}
        for name, value in given.items():
            key = f"parameters.{name}"
            if name not in known:
                raise InputError(
                    f'{key}: {self.kinetics.name} has no parameter "{name}". {suggest(name, known)}'
                )
            if isinstance(value, numbers.Number):
                value = require_number(key, value)
                if not known[name].allows(value):
                    raise InputError(f"{key}: got {value:g}. Give a value in its range: {known[name].valid}.")
            self._values[name] = copy.deepcopy(value)

    def __repr__(self) -> str:
        shown = {
            name: repr(value) if np.ndim(value) == 0 else f"<map {np.shape(value)}>"
            for name, value in self._values.items()
        }
        return f"{type(self).__name__}({', '.join(f'{name}={value}' for name, value in shown.items())})"


class PublishedModel(Model):
    """A model whose kinetics are a paper's. Parameters that are not given take the paper's values."""

    def __init__(self, /, **parameters: Any) -> None:
        self._assign(parameters)


def _own_kinetics(
    equations: Mapping[str, str],
    parameters: list[str],
    terms: Mapping[str, str],
    facts: Mapping[str, Mapping[str, Any]],
    conserved: Mapping[str, str],
) -> Kinetics:
    if not isinstance(equations, Mapping) or not 1 <= len(equations) <= MAX_SPECIES:
        raise InputError(
            f'equations: give 1 to {MAX_SPECIES} formulas by species, such as u = "u * (1 - u)".'
        )
    _require_distinct_names({"equations": list(equations), "parameters": parameters, "terms": list(terms)})
    for name in facts:
        require_choice("species", name, equations)
    species = tuple(_own_species(name, facts.get(name, {})) for name in equations)
    grazers = [one.name for one in species if one.role == "grazer"]
    algae = [one.name for one in species if one.role in ("algae", "cyanobacteria")]
    unnamed = [name for name in equations if name not in grazers + algae]
    main = algae[0] if algae else (unnamed or grazers).pop(0)
    kinetics = Kinetics(
        name=OWN,
        title="Your own equations",
        species=species,
        parameters=tuple(Parameter(name, math.nan, "", name, least=-math.inf) for name in parameters),
        terms={name: str(text) for name, text in terms.items()},
        equations={name: str(text) for name, text in equations.items()},
        algae=main,
        grazer=(grazers or unnamed or [""])[0],
        conserved=dict(conserved),
    )
    _require_used_parameters(kinetics)
    for total, weights in kinetics.totals.items():
        if total not in parameters or not all(weight >= 0 for weight in weights):
            raise InputError(
                f'conserved.{total}: give a sum such as "N + P + Z", and its value as parameters.{total}.'
            )
    return kinetics


def _require_distinct_names(tables: Mapping[str, list[str]]) -> None:
    species = [unicodedata.normalize("NFC", str(name)) for name in tables["equations"]]
    owners = {f"{name}_{ending}": "the results" for name in species for ending in _ENDINGS}
    owners |= dict.fromkeys(("series_time", "x_full", "y_full"), "the results")
    for table, names in tables.items():
        for name in names:
            with error_context(table):
                require_name(name)
            stored = unicodedata.normalize("NFC", name)  # To NetCDF, the ohm sign and omega are one name.
            if stored in owners:
                raise InputError(f'{table}.{name}: "{name}" is also a name in {owners[stored]}. Rename one.')
            owners[stored] = f"[{table}]"


_ENDINGS = ("eq", "mean", "min", "max", "corrected")


def _require_used_parameters(kinetics: Kinetics) -> None:
    """An unused parameter is most often a misspelt one, whose new value would silently do nothing."""
    used = set(kinetics.conserved).union(*map(names_in, [*kinetics.named_terms.values(), *kinetics.rates]))
    names = [parameter.name for parameter in kinetics.parameters]
    for name in names:
        if name not in used:
            raise InputError(
                f'parameters.{name}: no equation uses "{name}". {suggest(name, sorted(used & set(names)))}'
            )


def _own_species(name: str, facts: Mapping[str, Any]) -> Species:
    for key, value in facts.items():
        if not isinstance(value, SPECIES_FACTS[require_choice(f"species.{name}", key, SPECIES_FACTS)]):
            raise InputError(
                f"species.{name}.{key}: got {value!r}. Give {'true or false' if key == 'signed' else 'text'}."
            )
    require_choice(f"species.{name}.role", facts.get("role", ""), get_args(Role))
    return Species(name, **{"meaning": name, **facts})
