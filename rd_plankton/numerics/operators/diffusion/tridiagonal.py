"""One implicit step of diffusion along lines of cells, factorised once.

The unknowns are the amounts W that cross each face. With Δ the difference across a face,

    W = (a − b) Δ_old + b Δ_new        and        u_new = u_old + (W_ahead − W_behind) / H.

`a` is the face's conductance over the step, and `b` its implicit part. Whatever leaves a cell enters its
neighbour, so mass is conserved and a uniform field stays exactly uniform. The system for W is tridiagonal.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rd_plankton.coordinates.mesh import Array
from rd_plankton.numerics.backend.layout import blocks_for
from rd_plankton.numerics.backend.simd import WIDTH, aligned_zeros

Weighting = Literal["explicit", "centred", "implicit"]

GAIN, LOWER, UPPER, SPREAD = COLUMNS = range(4)
MOST_CYCLES = 32
_COMPACT = 1 / 12  # Moving this much of each face to the explicit side cancels the error of order dx².
_FULLY_MIXED = 1e10  # More conductance than this changes nothing but the round-off.


@dataclass(frozen=True)
class Lines:
    """Parallel lines of cells, as arrays [cell, line]. One line stands for all if they are alike."""

    depth: Array
    """H, which is 0 on land."""
    diffusivity: Array
    spacing: float
    periodic: bool
    compact: bool


@dataclass(frozen=True)
class Factors:
    """What the sweeps need: arrays [bundle of lines, number, lane], or [1, number] if all lines are alike."""

    faces: Array
    """The four `COLUMNS` of each cell and the face ahead of it."""
    wrap: Array
    """Each cell's share in what crosses a periodic edge, then that face's two weights. Otherwise empty."""
    cycles: int
    keeps_sign: bool


def factorise(lines: Lines, span: float, weighting: Weighting) -> Factors:
    """Prepare a step of `span` days. "centred" is Crank–Nicolson wherever that keeps densities positive."""
    depth = np.where(lines.depth > 0, lines.depth, 1.0)
    shallower = np.minimum(depth, np.roll(depth, -1, axis=0))
    a = _conductance(lines) * (span / lines.spacing**2)
    shift = np.where(a > 0, _COMPACT if lines.compact else 0.0, 0.0)
    cycles = 1
    if weighting == "centred":
        # A step that would give away too much is cut into cycles, and past the last of those it leans
        # toward backward Euler.
        share = _explicit_share(lines)
        longest = 2 * (share - shift.max())
        cycles = max(1, math.ceil(min(MOST_CYCLES, float(np.max(a / shallower)) / longest - 1e-9)))
        a = np.minimum(a / cycles, _FULLY_MIXED * shallower)
        b = a - np.minimum(a / 2 + shift, share * shallower)
    else:
        b = (a if weighting == "implicit" else 0.0) - shift
    faces = _eliminate(a, b, 1 / depth)
    wrap = _wrap(a, b, faces) if lines.periodic else np.zeros((0, a.shape[1]))
    return Factors(_bundle(faces.reshape(-1, a.shape[1])), _bundle(wrap), cycles, bool(b.min() >= 0))


def _explicit_share(lines: Lines) -> float:
    """Return how much of its content a cell may give explicitly through each face, and stay positive.

    Half is always safe. Over a level bottom the implicit part brings some back: a spike keeps
    2/√(1 + 2a) − 1 of its height, which is positive while a/2 is under 3/4.
    """
    level = np.ptp(lines.depth[lines.depth > 0]) == 0
    return 0.74 if level and not lines.compact else 0.5


def _conductance(lines: Lines) -> Array:
    """Return H D on the face ahead of each cell. Two half cells lie in series, hence the harmonic mean."""
    with np.errstate(divide="ignore", over="ignore"):
        resistance = 1 / (lines.depth * lines.diffusivity)
    conductance: Array = 2 / (resistance + np.roll(resistance, -1, axis=0))
    if not lines.periodic:
        conductance[-1] = 0.0
    return conductance


def _eliminate(a: Array, b: Array, spread: Array) -> Array:
    """Do the part of Thomas's algorithm that does not depend on the densities, with the edges closed."""
    faces = np.zeros((len(a), len(COLUMNS), a.shape[1]))
    faces[:, SPREAD] = spread
    for face in range(len(a) - 1):
        behind, ahead = b[face] * spread[face], b[face] * spread[face + 1]
        pivot = 1 + ahead + behind * (1 - faces[face - 1, UPPER])
        faces[face, :SPREAD] = a[face] / pivot, behind / pivot, ahead / pivot
    return faces


def _wrap(a: Array, b: Array, faces: Array) -> Array:
    """Find how a closed line answers when one unit passes from its first cell to its last."""
    crossing = np.ones((len(a) + 1, a.shape[1]))
    for face in range(len(a) - 1):
        crossing[face + 1] = faces[face, LOWER] * crossing[face]
    for face in reversed(range(len(a) - 1)):
        crossing[face + 1] += faces[face, UPPER] * crossing[face + 2]
    answer = faces[:, SPREAD] * np.diff(crossing, axis=0)
    pivot = 1 + b[-1] * (answer[-1] - answer[0])
    return np.vstack([answer, (a[-1] - b[-1]) / pivot, b[-1] / pivot])


def _bundle(numbers: Array) -> Array:
    count, lines = numbers.shape
    if lines == 1:
        return np.ascontiguousarray(numbers.T)
    bundles = aligned_zeros(blocks_for(lines), count, WIDTH)
    for bundle, first in zip(bundles, range(0, lines, WIDTH), strict=True):
        bundle[:, : lines - first] = numbers[:, first : first + WIDTH]
    return bundles
