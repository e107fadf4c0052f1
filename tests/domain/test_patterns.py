import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rd_plankton.coordinates.mesh import Mesh
from rd_plankton.domain.patterns import generate
from rd_plankton.errors import InputError

FRAME = Mesh((200.0, 120.0), (100, 60))
SHAPES = {
    "gradient": {"angle": 90},
    "patches": {"count": 6, "radius": 15},
    "refuge": {"radius": 25, "centre": [90, -10]},
    "random": {"length": 20},
}


def landscape(name, mesh=FRAME, volume=None, seed=0, periodic=False, **keys):
    spec = {"pattern": name, "mean": 7.0, "contrast": 0.5} | SHAPES.get(name, {}) | keys
    return generate(spec, mesh, np.ones(mesh.shape) if volume is None else volume, seed, (periodic, periodic))


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("contrast", [0, 0.3, 1])
@pytest.mark.parametrize("name", SHAPES)
def test_contrast_keeps_the_mean_over_the_volume_and_nothing_is_negative(name, contrast, periodic):
    depth = np.maximum(np.random.default_rng(0).uniform(-1, 5, FRAME.shape) + FRAME.x / 40, 0)
    field = landscape(name, volume=depth, contrast=contrast, periodic=periodic)
    assert np.average(field, weights=depth) == pytest.approx(7, rel=1e-13)
    assert field.min() >= 0
    assert (np.ptp(field) > 0) == (contrast > 0)


@pytest.mark.parametrize("name", SHAPES)
def test_the_landscape_is_the_same_at_any_resolution(name):
    fine = landscape(name, Mesh(FRAME.size, (300, 180))).reshape(60, 3, 100, 3).mean(axis=(1, 3))
    assert np.abs(fine - landscape(name)).mean() < 0.01 * fine.std()


@pytest.mark.parametrize("name", ["patches", "random"])
def test_the_seed_of_the_run_serves_unless_the_pattern_has_its_own(name):
    own = generate(
        {"pattern": name, "mean": 7, "contrast": 0.5, "seed": 4} | SHAPES[name],
        FRAME,
        np.ones(FRAME.shape),
        0,
        (False, False),
    )
    assert_array_equal(own, landscape(name, seed=4))
    assert not np.allclose(own, landscape(name, seed=5))


@pytest.mark.parametrize("name", SHAPES)
def test_a_periodic_landscape_has_no_seam(name):
    field = landscape(name, periodic=True)
    for lines in (field, field.T):
        assert np.abs(lines[0] - lines[-1]).sum() <= 1.05 * np.abs(np.diff(lines, axis=0)).sum(axis=1).max()


def test_a_random_field_has_the_contrast_and_the_correlation_length_asked_for():
    field = landscape("random", Mesh((600.0, 600.0), (300, 300)), periodic=True, length=10, contrast=0.4)
    assert field.std() / field.mean() == pytest.approx(0.4, rel=1e-9)
    logarithm = np.log(field).ravel()
    for axis in (0, 1):
        shifted = np.roll(np.log(field), 5, axis).ravel()
        assert np.corrcoef(logarithm, shifted)[0, 1] == pytest.approx(np.exp(-1), abs=0.04)


def test_a_gradient_rises_toward_its_angle():
    assert_allclose(landscape("gradient", angle=0)[3], 7 * (1 + 0.5 * FRAME.x / 100))
    assert_allclose(landscape("gradient", angle=270)[:, 3], 7 * (1 - 0.5 * FRAME.y / 60))


def test_a_full_refuge_is_zero_inside_and_the_rest_makes_up_for_it():
    field = landscape("refuge", centre=[40, 20], contrast=1)
    assert field[40, 70] == 0
    assert field[0, 0] == pytest.approx(7 / (1 - np.pi * 25**2 / (200 * 120)), rel=1e-3)


@pytest.mark.parametrize(
    ("name", "keys", "message"),
    [
        ("randon", {}, 'Did you mean "random"'),
        ("random", {"lenght": 3}, 'Did you mean "length"'),
        ("random", {"length": 0.5}, "less than a cell"),
        ("gradient", {"contrast": 1.5}, "give 0 to 1"),
        ("gradient", {"angle": 30, "periodic": True}, "periodic"),
        ("refuge", {"centre": [900, 0]}, "none of the water"),
        ("patches", {"count": 10**9}, "limit"),
    ],
)
def test_a_faulty_pattern_is_refused_with_its_cause(name, keys, message):
    with pytest.raises(InputError, match=message):
        landscape(name, **keys)
