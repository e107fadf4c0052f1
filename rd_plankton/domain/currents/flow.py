"""A flow as a function of the day alone, so that steps can be retaken and runs resumed."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rd_plankton.coordinates.mesh import Array


@dataclass(frozen=True, eq=False)
class Flow:
    """Transports in m³/day: a steady part, and the parts that change. Flows can be added."""

    constant: Array
    changing: tuple[Callable[[float], Array], ...] = ()

    @classmethod
    def of(cls, transports: Callable[[float], Array], *, steady: bool) -> "Flow":
        """Make a flow from a function of the day, which is called just once if it is `steady`."""
        first = transports(0.0)
        return cls(first) if steady else cls(np.zeros(first.shape), (transports,))

    @property
    def steady(self) -> bool:
        return not self.changing

    @property
    def still(self) -> bool:
        return self.steady and not self.constant.any()

    def at(self, day: float) -> Array:
        """Return the transports, which must not be changed."""
        return sum((part(day) for part in self.changing), self.constant)

    def __add__(self, other: "Flow") -> "Flow":
        return Flow(self.constant + other.constant, self.changing + other.changing)
