import numba
import numpy as np

from rd_plankton.formulas.functions import FUNCTIONS
from rd_plankton.numerics.backend import simd
from rd_plankton.numerics.backend.simd import WIDTH, functions


def test_every_function_of_a_formula_has_a_compiled_form():
    assert all(hasattr(functions, name) for name in FUNCTIONS)


def test_exponentials_match_the_c_library_from_the_least_number_to_the_greatest():
    @numba.njit
    def apply(x, out):
        for block in range(len(x)):
            u = simd.load(x, block)
            simd.scatter(out, block, simd.stack((functions.exp(u), functions.expm1(u), functions.tanh(u))))

    rng = np.random.default_rng(1)
    x = rng.choice([-1, 1], (400, WIDTH)) * 10 ** rng.uniform(-3, 2.84, (400, WIDTH))
    x[0, :8] = 0, 1e-200, -1e-30, np.nan, np.inf, -np.inf, 800, -800
    out = np.empty((3, *x.shape))
    apply(x, out)
    with np.errstate(over="ignore"):
        np.testing.assert_allclose(out, [np.exp(x), np.expm1(x), np.tanh(x)], rtol=1e-15)


def test_a_tile_is_transposed():
    source, target = np.arange(2.0 * WIDTH * WIDTH).reshape(-1, WIDTH), np.zeros((WIDTH + 1, WIDTH))
    numba.njit(lambda a, b: simd.transpose(a, WIDTH, b, 1))(source, target)
    np.testing.assert_array_equal(target[1:], source[WIDTH:].T)


def test_logarithms_and_powers_match_numpy_for_any_base_and_exponent():
    @numba.njit
    def apply(x, y, out):
        for block in range(len(x)):
            a, b = simd.load(x, block), simd.load(y, block)
            results = functions.log(a), functions.log10(a), functions.power(a, b), functions.power(1.066, b)
            simd.scatter(out, block, simd.stack(results))

    rng = np.random.default_rng(2)
    x, y = 10 ** rng.uniform(-3, 3, (400, WIDTH)), rng.uniform(-4, 4, (400, WIDTH))
    x[1], x[2] = 10 ** rng.uniform(-300, 300, WIDTH), 1 + 10 ** rng.uniform(-15, -1, WIDTH)
    y[1] = 0.01
    x[0] = 0, 0, 0, -2, -2, -2, -2, np.inf, np.inf, np.nan, np.nan, 1, 2, 1.7e308, 3e-308, 0.5
    y[0] = 0, 0.5, -1, 3, 10, 0.5, -3, 2, -2, 0, 1, 1e300, np.nan, 0, 0, 2000
    out = np.empty((4, *x.shape))
    apply(x, y, out)
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(out[:2], [np.log(x), np.log10(x)], rtol=1e-15)
        np.testing.assert_allclose(out[2:], [x**y, 1.066**y], rtol=2e-14)
