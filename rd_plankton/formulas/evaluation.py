"""Evaluating symbolic expressions with NumPy, with common subexpressions shared."""

import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from rd_plankton.formulas.functions import Expression


class Program:
    """Expressions prepared for repeated use. A part that they share is worked out once."""

    def __init__(self, expressions: Iterable[Expression]) -> None:
        self._slots: dict[Expression, int] = {}
        self._start: list[Any] = []
        self._inputs: dict[str, int] = {}
        self._steps: list[tuple[Callable[..., Any], int, list[int]]] = []
        self._outputs = [self._slot(expression) for expression in expressions]

    def _slot(self, node: Expression) -> int:
        if node not in self._slots:
            arguments = [self._slot(argument) for argument in node.args]
            slot = self._slots[node] = len(self._start)
            self._start.append(np.float64(float(node)) if node.is_Number else None)
            if node.is_Symbol:
                self._inputs[node.name] = slot
            elif len(arguments) > 1 and (node.is_Add or node.is_Mul):
                operation = operator.add if node.is_Add else operator.mul
                self._steps.append((operation, slot, arguments[:2]))
                self._steps += [(operation, slot, [slot, other]) for other in arguments[2:]]
            elif arguments:
                self._steps.append((np.power if node.is_Pow else node.numeric, slot, arguments))
        return self._slots[node]

    def __call__(self, values: Mapping[str, object]) -> list[Any]:
        """Return each expression's value. Arrays broadcast, and what is undefined comes back as NaN."""
        slots = self._start.copy()
        for name, slot in self._inputs.items():
            # NumPy's scalars are ten times as quick as its arrays of no dimensions.
            slots[slot] = np.asarray(values[name], dtype=np.float64)[()]
        with np.errstate(all="ignore"):
            for operation, slot, arguments in self._steps:
                if len(arguments) == 2:
                    slots[slot] = operation(slots[arguments[0]], slots[arguments[1]])
                else:
                    slots[slot] = operation(*[slots[argument] for argument in arguments])
        return [slots[slot] for slot in self._outputs]


def evaluate(expression: Expression, values: Mapping[str, object]) -> Any:
    """Return the value of one expression."""
    return Program([expression])(values)[0]
