"""Hoisting: taking the invariant parts out of an expression, so that they are evaluated once."""

from collections.abc import Callable

from rd_plankton.formulas.functions import Expression


def hoist(
    node: Expression, qualifies: Callable[[Expression], bool], replace: Callable[[Expression], Expression]
) -> Expression:
    """Replace each largest part that qualifies. Such terms of a sum, or factors of a product, go together."""
    if qualifies(node):
        return replace(node)
    if node.is_Add or node.is_Mul:
        chosen = [part for part in node.args if qualifies(part)]
        others = [hoist(part, qualifies, replace) for part in node.args if not qualifies(part)]
        return node.func(*([replace(node.func(*chosen))] if chosen else []), *others)
    return node.func(*(hoist(part, qualifies, replace) for part in node.args)) if node.args else node
