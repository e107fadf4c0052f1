"""A strongly mixed lake: Scheffer's model in three lobes, with fish in the shallows and a rich bay.

Results are arrays [day, species, wet cell].
"""

import os
from typing import Any

import numpy as np
from scipy import sparse

DAYS, EVERY, SIZE, CELLS, DIFFUSIVITY, START = 300, 5, 400.0, 200, 1e4, (1.0, 0.5)
SPACING = SIZE / CELLS

_x, _y = np.meshgrid(*[(np.arange(CELLS) - (CELLS - 1) / 2) * SPACING] * 2)
_radius = np.hypot(_x, _y) / (1 + 0.28 * np.cos(3 * np.arctan2(_y, _x) + 0.4))
WATER = _radius < 150
DEPTH = np.where(WATER, 8 - 7.5 * (_radius / 150) ** 2, 0.0)
FISH, CAPACITY = np.where(_radius > 116, 0.15, 0.01), np.where(np.hypot(_x - 150, _y + 20) < 50, 25.0, 6.0)
_F, _K = FISH[WATER], CAPACITY[WATER]


def _season(t: float) -> float:
    return (1 - 0.7 * np.cos(2 * np.pi * t / 365)) / 1.7


def rates(t: float, A: Any, Z: Any) -> tuple[Any, Any]:
    s = _season(t)
    eaten = 0.4 * s * Z * A / (A + 0.6)
    return (
        0.5 * A * (s - A / _K) - eaten + 0.01 * (s * _K - A),
        0.6 * eaten - 0.15 * s * Z - s * s * _F * Z * Z / (Z * Z + 0.25),
    )


def jacobian(t: float, A: Any, Z: Any) -> list[list[Any]]:
    s = _season(t)
    by_A, by_Z = 0.24 * s * Z / (A + 0.6) ** 2, 0.4 * s * A / (A + 0.6)
    return [
        [0.5 * s - A / _K - by_A - 0.01, -by_Z],
        [0.6 * by_A, 0.6 * by_Z - 0.15 * s - 0.5 * s * s * _F * Z / (Z * Z + 0.25) ** 2],
    ]


def mixing() -> Any:
    """Return (1/H) ∇·(H D ∇) over the wet cells, with the harmonic mean of H on each face."""
    number, depth = np.cumsum(WATER).reshape(WATER.shape) - 1, DEPTH[WATER]
    both = [(one[:-1] & one[1:], cells) for one, cells in ((WATER, number), (WATER.T, number.T))]
    behind, ahead = (
        np.concatenate([cells[end][wet] for wet, cells in both]) for end in (np.s_[:-1], np.s_[1:])
    )
    cells = sparse.eye_array(len(depth), format="csr")
    difference = cells[ahead] - cells[behind]
    faces = sparse.diags_array(2 * DIFFUSIVITY / SPACING**2 / (1 / depth[ahead] + 1 / depth[behind]))
    return sparse.diags_array(-1 / depth) @ difference.T @ faces @ difference


def error(result: Any) -> float:
    """Return the greatest root mean square error on any day, as a share of the species' over all days."""
    right, volume = np.load(os.environ["FISH_BELT_REFERENCE"]), DEPTH[WATER] / DEPTH.sum()
    return float(
        np.sqrt(((result - right) ** 2 @ volume).max(axis=0) / (right**2 @ volume).mean(axis=0)).max()
    )
