import pytest

import rd_plankton as rdp
from rd_plankton.setup.problem import prepare
from rd_plankton.studies.okubo import describe_mixing, okubo_diffusivity


def mixing(diffusivity, size=1000, **grid):
    lake = rdp.Simulation(rdp.models.Nakazawa(), rdp.Grid(size, 4, **grid), diffusivity=diffusivity)
    return describe_mixing(prepare(lake))


def test_a_patch_of_one_kilometre_spreads_at_about_6000_square_centimetres_a_second():
    assert okubo_diffusivity(1000) / 86400 * 1e4 == pytest.approx(5792, abs=1)


def test_a_diffusivity_is_given_in_both_units_and_against_okubos():
    assert mixing(1) == [
        "1 m²/day = 1.16e-05 m²/s",
        "diffusion is 50,000 times weaker than Okubo's scale for open water 1,000 m across: "
        "50,000 m²/day = 0.579 m²/s",
    ]
    assert mixing(86400)[1].startswith("diffusion is of the same order as")
    assert mixing(5e6)[1].startswith("diffusion is 99.9 times stronger")


def test_the_scale_is_that_of_the_water_and_not_of_the_grid():
    assert "500 m across:" in mixing(1, mask="x > 0 and y > 0")[1]
    assert "20 m across, extrapolated" in mixing(1, size=20)[1]


def test_species_and_maps_are_told_apart_and_still_water_is_not_compared():
    assert mixing({"P": "where(x > 0, 864, 0)", "Z_1": 8640})[:2] == [
        "0 to 864 m²/day = 0 to 0.01 m²/s for P",
        "8,640 m²/day = 0.1 m²/s for Z_1",
    ]
    assert mixing(0) == ["nothing diffuses", ""]
