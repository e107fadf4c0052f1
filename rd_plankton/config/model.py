"""The keys of a run file that describe its model."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from rd_plankton.config.keys import Check, check_keys, key
from rd_plankton.errors import InputError, require_choice
from rd_plankton.models import BY_NAME
from rd_plankton.models.model import OWN, SPECIES_FACTS, Model


def require_table(name: str, value: object) -> Mapping[str, Any]:
    """Return `value` if it is a table."""
    if not isinstance(value, Mapping):
        raise InputError(f"{name}: got {value!r}. Give a table, under [{name}].")
    return value


def require_text(name: str, value: object) -> str:
    """Return `value` if it is text."""
    if not isinstance(value, str):
        raise InputError(f"{name}: got {value!r}. Give text in quotes.")
    return value


def _formula(name: str, value: object) -> object:
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return value if is_number else require_text(name, value)


def _table_of(check: Check) -> Check:
    return lambda name, value: {
        entry: check(f"{name}.{entry}", one) for entry, one in require_table(name, value).items()
    }


@dataclass(frozen=True)
class ModelConfig:
    """A published model's name, or the arguments of `Model`."""

    model: str | None = field(default=None, metadata=key())
    terms: Mapping[str, str] | None = field(default=None, metadata=key(_table_of(_formula)))
    equations: Mapping[str, str] | None = field(default=None, metadata=key(_table_of(_formula)))
    species: Mapping[str, Mapping[str, Any]] | None = field(
        default=None, metadata=key(_table_of(require_table))
    )
    conserved: Mapping[str, str] | None = field(default=None, metadata=key(_table_of(require_text)))
    parameters: Mapping[str, Any] = field(default_factory=dict, metadata=key(require_table))

    def __post_init__(self) -> None:
        check_keys(self)

    @classmethod
    def of(cls, model: Model) -> Self:
        """Describe a model."""
        kinetics, parameters = model.kinetics, dict(model.parameters)
        if kinetics.name != OWN:
            return cls(kinetics.name, parameters=parameters)
        species = {one.name: {fact: getattr(one, fact) for fact in SPECIES_FACTS} for one in kinetics.species}
        return cls(None, kinetics.terms, kinetics.equations, species, kinetics.conserved, parameters)

    def build(self) -> Model:
        """Return the model."""
        if (self.model is None) == (self.equations is None):
            raise InputError(f"model: give either a model ({', '.join(BY_NAME)}) or your own [equations].")
        if self.equations is not None:
            return Model(
                self.equations,
                self.parameters,
                terms=self.terms,
                species=self.species,
                conserved=self.conserved,
            )
        for name in ("terms", "species", "conserved"):
            if getattr(self, name) is not None:
                raise InputError(
                    f"{name}: this goes with your own [equations], not with a published model. Remove it."
                )
        return BY_NAME[require_choice("model", str(self.model).lower(), BY_NAME)](**self.parameters)
