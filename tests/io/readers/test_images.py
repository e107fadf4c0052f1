import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from rd_plankton.coordinates.mesh import Mesh
from rd_plankton.errors import InputError, PlanktonWarning
from rd_plankton.io.readers import read

LAKE = np.array([[0, 0, 0, 0, 0], [0, 1, 1, 1, 0], [0, 1, 0, 0, 0], [0, 0, 0, 0, 0]])


def painted(land, water, dtype=np.uint8):
    return Image.fromarray(np.array([land, water], dtype=dtype)[LAKE])


@pytest.fixture
def shown(tmp_path, picture):
    def save_and_read(image, kind="mask", name="a.png", saving=None, **keys):
        image.save(tmp_path / name, **(saving or {}))
        return picture(read({"file": tmp_path / name, **keys}, kind))

    return save_and_read


@pytest.mark.parametrize(
    ("image", "keys"),
    [
        (painted(0, 255), {}),
        (painted(0, 1), {}),
        (painted(0, 1, bool), {}),
        (painted(300, 60000, np.uint16), {}),
        (painted(0, 255), {"name": "a.TIF"}),
        (painted(0, 255), {"name": "a.jpg"}),
        (painted((255, 255, 255), (20, 60, 200)), {}),
        (painted((60, 140, 50), (170, 211, 223)).quantize(2), {}),
        (painted((255, 255, 255, 0), (0, 0, 0, 255)), {}),
        (painted(255, 0), {"water": "dark"}),
        (painted((9, 9, 9, 255), (0, 0, 0, 0)), {"water": "transparent"}),
        (painted((0, 200, 0), (250, 5, 0)), {"water": "#FF0000"}),
    ],
)
def test_a_painted_lake_is_found_in_any_kind_of_image(shown, image, keys):
    assert_array_equal(shown(image, **keys), LAKE)


def test_a_dark_shape_on_white_paper_brings_a_warning(shown):
    with pytest.warns(PlanktonWarning, match='water = "dark"'):
        assert_array_equal(shown(painted(255, 0)), 1 - LAKE)
    assert_array_equal(shown(painted(255, 0), water="light"), 1 - LAKE)


def test_a_shore_that_is_stretched_out_of_shape_brings_a_warning(tmp_path):
    painted(0, 255).save(tmp_path / "a.png")
    with pytest.warns(PlanktonWarning, match=r"grid\.size = \[200, 160\]"):
        read({"file": tmp_path / "a.png"}, "mask").sample(Mesh((200, 200), (20, 20)))


def test_a_photograph_is_turned_as_its_camera_says(shown):
    exif = Image.Exif()
    exif[0x0112] = 6
    assert_array_equal(shown(painted(0, 255).rotate(90, expand=True), saving={"exif": exif}), LAKE)


def test_the_range_runs_from_black_to_white_at_any_bit_depth(shown):
    assert_allclose(shown(painted(51, 255), "value", range=[2, 7]), np.where(LAKE, 7, 3), rtol=1e-14)
    assert_array_equal(
        shown(painted(1, 40001, np.uint16), "value", range=[0, 65535]).round(9), 1 + 40000 * LAKE
    )


def test_transparent_pixels_are_gaps(shown):
    assert_array_equal(shown(painted((9, 0), (255, 255)), "value", range=[0, 4]), np.where(LAKE, 4, np.nan))


def test_values_from_a_coloured_image_bring_a_warning_unless_a_band_is_named(shown):
    image = painted((0, 255, 0), (255, 0, 0))
    with pytest.warns(PlanktonWarning, match="band = "):
        shown(image, "value", range=[0, 1])
    assert_array_equal(shown(image, "value", range=[0, 1], band="red"), LAKE)


@pytest.mark.parametrize(
    ("image", "keys", "message"),
    [
        (painted(0, 255), {"kind": "value"}, "range = "),
        (painted((0, 200, 0), (250, 5, 0)), {}, "none of it is blue"),
        (Image.linear_gradient("L"), {}, "more shades"),
        (painted(0, 255), {"water": "wet"}, "not a rule or a colour"),
        (painted(0, 255), {"water": "red"}, "no pixel is water"),
        (Image.new("1", (9000, 9000)), {}, "limit"),
    ],
)
def test_an_unclear_image_is_refused_with_its_cause(shown, image, keys, message):
    with pytest.raises(InputError, match=message):
        shown(image, **keys)


@pytest.mark.parametrize("ending", ["png", "tif", "nc", "npy"])
def test_a_damaged_file_is_refused(typed, ending):
    with pytest.raises(InputError, match="whole"):
        typed("not what its name says", "mask", f"a.{ending}")
