"""Random environments in time have the statistics that they claim, whatever the cells."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rd_plankton.coordinates.mesh import Mesh
from rd_plankton.domain.patterns import generate

WEATHER = {"pattern": "random", "mean": 3.0, "contrast": 0.4, "correlation_days": 10}
PATCHES = WEATHER | {"length": 10}


def drawn(spec, cells=40, size=120.0, volume=None, seed=0):
    mesh = Mesh((size, size), (cells, cells))
    return generate(spec, mesh, np.ones(mesh.shape) if volume is None else volume, seed, (False, False))


def correlation(values, lag, axis=0):
    logarithm = np.moveaxis(np.log(values), axis, 0)
    return np.corrcoef(logarithm[lag:].ravel(), logarithm[:-lag].ravel())[0, 1]


@pytest.mark.parametrize("days", [3, 10])
def test_weather_has_its_mean_its_contrast_and_its_correlation_in_time(days):
    values = drawn(WEATHER | {"correlation_days": days}).at(np.arange(200_000) * days / 10 + 0.3)
    assert values.mean() == pytest.approx(3, rel=0.01)
    assert values.std() == pytest.approx(0.4 * 3, rel=0.02)
    for lag in (3, 10, 15, 40):
        assert correlation(values, lag) == pytest.approx(np.exp(-((lag / 10) ** 2)), abs=0.02)


def test_patches_keep_their_mean_and_contrast_and_have_both_correlations():
    series = drawn(PATCHES)
    values = np.array([series.at(day) for day in np.arange(0.3, 2000, 2.5)])
    assert_allclose(values.mean(axis=(1, 2)), 3, rtol=2e-3)
    assert_allclose(values.std(axis=(1, 2)), 0.4 * 3, rtol=0.01)
    shared = np.pi * 10**2 / 120**2  # The variance of the lake's mean, which the scaling takes out.
    for lag in (1, 2, 4, 6, 12):
        assert correlation(values, lag) == pytest.approx(np.exp(-((lag / 4) ** 2)), abs=0.03)
        for axis in (1, 2):
            expected = (np.exp(-((0.3 * lag) ** 2)) - shared) / (1 - shared)
            assert correlation(values, lag, axis) == pytest.approx(expected, abs=0.02)


def test_the_mean_is_that_over_the_volume_of_a_real_lake():
    volume = np.maximum(np.random.default_rng(0).uniform(-1, 5, (40, 40)), 0)
    assert np.average(drawn(PATCHES, volume=volume).at(17.3), weights=volume) == pytest.approx(3, rel=1e-12)


def test_it_depends_on_the_seed_and_neither_on_the_cells_nor_on_the_order_of_the_days():
    coarse, fine = drawn(PATCHES, 20), drawn(PATCHES, 60)
    for day in (300.0, 0.0, 41.7):
        assert_allclose(fine.at(day)[1::3, 1::3], coarse.at(day), rtol=1e-11)
    assert_array_equal(drawn(PATCHES, 20).at(41.7), coarse.at(41.7))
    assert abs(drawn(PATCHES, 20, seed=1).at(41.7) - coarse.at(41.7)).max() > 1
    assert_array_equal(drawn(WEATHER, 3).values, drawn(WEATHER | {"seed": 0}, 7, seed=5).values)
