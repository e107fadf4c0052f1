"""Supernodal LDLᵀ factorisation of a diffusion matrix.

The matrix has entries −c ≤ 0 off the diagonal, and row sums s > 0. Only c and s are given, and each pivot is
found as a sum of them, as Grassmann, Taksar and Heyman (1985) do. Nothing is ever subtracted, so the solve
conserves mass to round-off however strong the mixing, and is accurate relative to each density however small.
General sparse solvers do neither. `values` holds −L, which has no negative entry.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.numerics.backend import simd
from rd_plankton.numerics.backend.simd import inlined, kernel, load_four, store
from rd_plankton.numerics.sparse.symbolic import WIDEST, Structure

if TYPE_CHECKING:
    from scipy import sparse

_1, _2, _3, _4 = simd.UNSIGNED


class Factor(NamedTuple):
    values: Array
    inverse_pivots: Array


def factorise(structure: Structure, lower: "sparse.csc_array", scale: float, row_sums: Array) -> Factor:
    """Factorise the matrix that has −`scale` × `lower` below its diagonal."""
    size, nodes = len(row_sums), len(structure.columns) - 1
    factor = Factor(np.zeros(int(structure.value_starts[-1])), np.empty(size))
    owner = np.repeat(np.arange(nodes), np.diff(structure.columns).astype(np.int64))
    matrix = lower.indptr.astype(np.int64), lower.indices.astype(np.int64), scale * lower.data
    lists = owner, np.full(nodes, -1), np.full(nodes, -1), np.zeros(nodes, np.uint64)
    work = simd.aligned_zeros(size, WIDEST), simd.aligned_zeros(WIDEST, WIDEST)
    _factorise(structure, factor, matrix, row_sums.copy(), lists, work)
    return factor


@inlined
def add_to_rows(
    x: Array,
    rows: np.ndarray,
    first: np.uint64,
    last: np.uint64,
    values: Array,
    at: np.uint64,
    width: np.uint64,
    by: simd.Vector,
) -> None:
    """Add to some rows of `x` the product of a supernode's rows, from `at` in `values`, and `by`."""
    for entry in range(first, last):
        total = load_four(x, rows[entry]) + values[at] * by[0]
        if width > 1:
            total = total + values[at + _1] * by[1]
        if width > 2:
            total = total + values[at + _2] * by[2]
        if width > 3:
            total = total + values[at + _3] * by[3]
        store(x, rows[entry], total)
        at += width


@kernel
def _factorise(
    structure: Structure,
    factor: Factor,
    matrix: tuple[np.ndarray, ...],
    sums: Array,
    lists: tuple[np.ndarray, ...],
    work: tuple[Array, Array],
) -> None:
    """Left-looking: each supernode waits in a linked list of the next supernode that it must update."""
    columns, row_starts, value_starts, rows = structure
    (values, inverse_pivots), (starts, indices, entries) = factor, matrix
    (_, heads, links, reached), (panel, by) = lists, work
    before = simd.suspend_denormals()
    for node in range(len(heads)):
        left, right = columns[node], columns[node + 1]
        for column in range(left, right):
            for entry in range(starts[column], starts[column + _1]):
                panel[indices[entry], column - left] += entries[entry]
        other = heads[node]
        while other >= 0:
            following, first, last = links[other], reached[other], row_starts[other + 1]
            width = columns[other + 1] - columns[other]
            at, entry = value_starts[other] + (first - row_starts[other]) * width, first
            for k in range(WIDEST):
                store(by, k, load_four(by, k) * 0.0)
            while entry < last and rows[entry] < right:
                for k in range(width):
                    entry_of_l = values[at + (entry - first) * width + k]
                    by[k, rows[entry] - left] = entry_of_l / inverse_pivots[columns[other] + k]
                entry += _1
            vectors = load_four(by, 0), load_four(by, 1), load_four(by, 2), load_four(by, 3)
            if width == WIDEST:
                add_to_rows(panel, rows, first, last, values, at, _4, vectors)
            else:
                add_to_rows(panel, rows, first, last, values, at, width, vectors)
            _link(other, entry, last, rows, lists)
            other = following
        own_rows = rows[row_starts[node] : row_starts[node + 1]]
        _eliminate(panel, own_rows, right - left, sums, values[value_starts[node] :], inverse_pivots)
        _link(node, row_starts[node] + (right - left), row_starts[node + 1], rows, lists)
    simd.restore_denormals(before)


@inlined
def _link(
    node: int, entry: np.uint64, last: np.uint64, rows: np.ndarray, lists: tuple[np.ndarray, ...]
) -> None:
    owner, heads, links, reached = lists
    if entry < last:
        target = owner[rows[entry]]
        reached[node], links[node], heads[target] = entry, heads[target], node


@inlined
def _eliminate(
    panel: Array, rows: np.ndarray, columns: np.uint64, sums: Array, values: Array, inverse_pivots: Array
) -> None:
    """Finish a supernode whose updates have all been added to `panel`, and leave that empty."""
    width = np.int64(columns)
    for k in range(width):
        pivot = sums[rows[k]]
        for place in range(k + 1, len(rows)):
            pivot += panel[rows[place], k]
        inverse = inverse_pivots[rows[k]] = 1 / pivot
        for place in range(k + 1, len(rows)):
            row = rows[place]
            share = values[place * width + k] = panel[row, k] * inverse
            sums[row] += share * sums[rows[k]]
            for later in range(k + 1, width):
                panel[row, later] += share * panel[rows[later], k]
    for row in rows:
        for k in range(WIDEST):
            panel[row, k] = 0.0
