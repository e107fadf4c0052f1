"""Going on from a saved frame: without the checkpoint, or as the start of another run."""

import numpy as np
import pytest
import xarray as xr

import rd_plankton as rdp

GRID = rdp.Grid((100, 40), (10, 4))
LAKE = rdp.Simulation(
    rdp.Model({"u": "r * u"}, {"r": -0.1}),
    GRID,
    diffusivity=20,
    initial={"u": "2 + sin(pi * x / 100)"},
    threads=1,
)


def exact(days):
    """Return the fields [day, x] of the lake's cells, with no error in time."""
    days, fading = np.asarray(days)[:, None], 20 * (2 / 10 * np.sin(np.pi / 20)) ** 2
    return np.exp(-0.1 * days) * (2 + np.exp(-fading * days) * np.sin(np.pi * GRID.x / 100))


def without_checkpoint(lake, path, days, last, **choices):
    def power_cut(day, _):
        if day >= last:
            raise SystemExit

    with pytest.raises(SystemExit):
        lake.run(days, 4, output=path, progress=power_cut, **choices)
    path.with_name(f"{path.name}.checkpoint").unlink()
    return path


@pytest.mark.parametrize("choices", [{"series_every": 1}, {"start": 5}], ids=str)
def test_a_restart_takes_up_the_budget_of_the_frames_own_day(tmp_path, choices):
    lake = LAKE.replace(boundaries={"west": 5, "east": 0}, dt=0.25)
    path = without_checkpoint(lake, tmp_path / "cut.nc", 16, 11, **choices)
    with pytest.warns(rdp.PlanktonWarning, match="Restarting from the frame of day 8"):
        resumed = rdp.resume(path, from_last_frame=True)
    with resumed:
        xr.testing.assert_allclose(resumed, lake.run(16, 4, **choices), rtol=1e-6)
        assert resumed.attrs["inexact_from_day"] == 8


@pytest.mark.parametrize("choices", [{}, {"series_every": 1}, {"start": 8, "coarsen": 2}], ids=str)
def test_a_run_that_was_cut_off_before_a_later_frame_starts_again_exactly(tmp_path, choices):
    with rdp.resume(without_checkpoint(LAKE, tmp_path / "cut.nc", 12, 3, **choices)) as resumed:
        xr.testing.assert_equal(resumed, LAKE.run(12, 4, **choices))
        assert resumed.attrs["inexact_from_day"] == -1


@pytest.mark.parametrize(("choice", "day"), [("last", 8), (4, 4)])
def test_a_run_starts_from_the_last_or_the_chosen_frame_of_an_earlier_one(tmp_path, choice, day):
    LAKE.run(8, 4, output=tmp_path / "earlier.nc").close()
    later = LAKE.replace(initial={"file": str(tmp_path / "earlier.nc"), "day": choice}).run(4, 2)
    np.testing.assert_allclose(later.u[:, 0], exact(day + later.time), rtol=1e-3)


def test_a_run_starts_from_a_frame_that_is_in_memory():
    later = LAKE.replace(initial=LAKE.run(8, 4).sel(time=4)).run(4, 2)
    np.testing.assert_allclose(later.u[:, 0], exact(4 + later.time), rtol=1e-3)
