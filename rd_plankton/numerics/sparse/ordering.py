"""George's nested dissection: an order of elimination that keeps the factor of a grid's matrix sparse."""

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.int64]

_CELLS_IN_CACHE = 4096
_MOST_SHARED_LEVELS = 3


def nested_dissection(rows: Indices, columns: Indices, last: NDArray[np.bool_]) -> tuple[Indices, Indices]:
    """Return the order in which to eliminate cells, and where in it each subdomain and the separators begin.

    Each part is cut in two by a separator, which is eliminated after both halves. Separators are diagonals
    of one colour of the chessboard: those part a five-point stencil with the fewest cells. The first few cuts
    leave subdomains that threads can share. Cells marked `last` join the edges of a periodic grid.
    """
    count = len(rows)
    # A cell's path down the tree of parts, in base 3: 0 and 1 are the halves, and 2 is the separator.
    path, depth = np.where(last, 2, 0), np.zeros(count, np.int64)
    subtree, coarse_levels = path.copy(), max(0, int(np.log2(count / _CELLS_IN_CACHE)))
    subdomain, shared_levels = np.where(last, -1, 0), min(coarse_levels - 1, _MOST_SHARED_LEVELS)
    active = np.flatnonzero(~last)
    diagonals = np.array([rows + columns, rows - columns], dtype=np.float64)[:, active]
    part, level = np.zeros(len(active), np.int64), 0
    while len(active):
        level += 1
        side = _sides(diagonals, part)
        path *= 3
        path[active] += side
        depth[active] = level
        if level <= coarse_levels:
            subtree = path.copy()
        if level <= shared_levels:
            subdomain[active] = np.where(side < 2, 2 * subdomain[active] + side, -1)
        going_on = side < 2
        active, diagonals, part = active[going_on], diagonals[:, going_on], (2 * part + side)[going_on]
        part = (np.cumsum(np.bincount(part) > 0) - 1)[part]
    # Within a subtree that fits in the cache, going level by level gives the processor runs of like columns.
    subdomain[subdomain < 0] = separators = subdomain.max() + 1
    order = np.lexsort((path, -depth, subtree, subdomain))
    return order, np.searchsorted(subdomain[order], np.arange(separators + 1))


def _sides(diagonals: NDArray[np.float64], part: Indices) -> Indices:
    """Cut each part across its longer axis, and return 0 or 1 for each cell, or 2 for one in the cut."""
    sizes = np.bincount(part)
    means = [np.bincount(part, one) / sizes for one in diagonals]
    spreads = [
        np.bincount(part, one * one) / sizes - mean**2 for one, mean in zip(diagonals, means, strict=True)
    ]
    second = spreads[1] > spreads[0]
    cut = 2 * np.round(np.where(second, means[1], means[0]) / 2)
    offset = np.where(second[part], diagonals[1], diagonals[0]) - cut[part]
    return np.where((offset == 0) | (sizes == 1)[part], 2, offset > 0)
