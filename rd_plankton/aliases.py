"""Names for the types that several parts of the public interface take."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

FieldLike: TypeAlias = "float | str | ArrayLike | Mapping[str, Any]"
"""What can vary: a number, a formula, an array [y, x], or a table that names a file or a pattern."""

Average: TypeAlias = Literal["rates", "parameters"]
"""What a tank averages over the volume of its lake. Only the rates give the limit of a stirred lake."""
