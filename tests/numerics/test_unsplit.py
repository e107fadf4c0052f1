import itertools

import numpy as np
import pytest
from scipy import sparse

from rd_plankton.numerics import ark
from rd_plankton.numerics.backend.simd import aligned_copy
from rd_plankton.numerics.sparse import ldl
from rd_plankton.numerics.sparse.symbolic import WIDEST, analyse


def tableau(rows, diagonal):
    return np.array([np.zeros(6), *(np.pad([*row, diagonal], (0, 5 - len(row))) for row in rows)])


def test_the_pair_meets_every_coupled_condition_of_order_four_and_its_estimate_those_of_order_three():
    halves, c = (tableau(ark.EXPLICIT, 0), tableau(ark.IMPLICIT, ark.GAMMA)), ark.TIMES
    for a, other in itertools.product(halves, repeat=2):
        np.testing.assert_allclose(a.sum(axis=1), c, atol=1e-14)
        third = np.array([c**0, 2 * c, 3 * c**2, 6 * a @ c])
        fourth = np.array([4 * c**3, 8 * c * (a @ c), 12 * a @ c**2, 24 * a @ other @ c])
        np.testing.assert_allclose(
            [third @ ark.WEIGHTS, fourth @ ark.WEIGHTS, third @ ark.EMBEDDED], 1, 1e-13
        )
        assert np.abs(fourth @ ark.EMBEDDED - 1).max() > 1e-3


def solve(lower, scale, row_sums, sides):
    structure, x = analyse(lower.tocsr()), aligned_copy(sides)
    ldl.solve(tuple(structure), tuple(ldl.factorise(structure, lower.tocsc(), scale, row_sums)), x)
    return x


@pytest.mark.parametrize(("size", "density"), [(1, 0), (2, 1), (9, 1), (60, 0.02), (200, 0.05)])
def test_the_sparse_solve_agrees_with_scipy_and_conserves_mass_however_strong_the_mixing(size, density):
    random = np.random.default_rng(size)
    links = np.tril(random.uniform(size=(size, size)) * (random.uniform(size=(size, size)) < density), -1)
    lower, depths = sparse.csc_array(links), random.uniform(0.1, 9, size)
    sides = random.uniform(size=(size, WIDEST))
    matrix = sparse.csc_array(np.diag(depths) + 3 * sparse.csgraph.laplacian(links + links.T))
    right = sparse.linalg.splu(matrix).solve(sides)
    np.testing.assert_allclose(solve(lower, 3.0, depths, sides), right, rtol=1e-12)
    np.testing.assert_allclose(depths @ solve(lower, 1e18, depths, sides), sides.sum(axis=0), rtol=1e-13)
