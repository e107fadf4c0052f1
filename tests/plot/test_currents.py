"""Currents and wind in pictures, from flows that are made by hand."""

import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image

import rd_plankton as rdp
from rd_plankton.cli import main
from rd_plankton.config.movie import parse_options
from rd_plankton.io.result import Result
from rd_plankton.plot.movie.flow import Streamlines, Tracers
from rd_plankton.plot.movie.frames import Frames
from rd_plankton.plot.movie.spec import movie_spec


def rotating(lake, radians_a_day=0.01):
    """Add a solid rotation, anticlockwise."""
    still = 0 * lake.Q.isel(time=0, drop=True)
    return lake.assign(current_u=still - radians_a_day * lake.y, current_v=still + radians_a_day * lake.x)


def frames_of(lake, **options):
    run = Result(lake)
    return Frames(movie_spec([run], [""], parse_options({"size": (640, 360)} | options, run.fields)))


def turns_in_a_frame(lake):
    """Return how far the tracers near the middle turn, as complex ratios of their places."""
    tracers = frames_of(lake, currents="tracers", fps=30).flows[0]
    places = []
    for number in (0, 1):
        tracers.mask(number)
        places.append((tracers.places * tracers.run.spacing + (lake.x[0], lake.y[0])) @ [1, 1j])
    ratios = (places[1] / places[0])[np.abs(places[0]) < 80]
    return np.median(np.abs(ratios)), np.median(np.angle(ratios))


def test_tracers_go_round_at_the_waters_speed_unless_that_is_too_fast_to_see(drawn_lake):
    lake = drawn_lake(cells=(30, 40))
    assert turns_in_a_frame(rotating(lake, 0.004)) == pytest.approx((1, 0.008), rel=1e-4)
    fast = rotating(lake, -50)
    speed = np.quantile(np.hypot(fast.current_u, fast.current_v), 0.95)
    assert turns_in_a_frame(fast) == pytest.approx((1, -50 * 0.15 * 300 / 30 / speed), rel=1e-4)


def test_the_streamlines_of_a_rotation_are_circles_and_are_drawn_in_kilometres_too(drawn_lake):
    ax = rdp.plot.snapshots(rotating(drawn_lake(size=(6000, 4000))), days=0).axes[0]
    segments = np.array(ax.collections[0].get_segments()) @ [1, 1j]
    assert len(segments) > 300 and np.abs(segments.real).max() < 3
    assert np.abs(np.diff(np.abs(segments))).max() < 0.01
    assert (np.angle(segments[:, 1] / segments[:, 0]) > -1e-12).all()
    assert ax.axis() == pytest.approx((-3, 3, -2, 2))


@pytest.mark.parametrize("style", ["streamlines", "tracers"])
@pytest.mark.parametrize("level", [0, 1])
def test_currents_show_on_pale_and_on_dark_water_and_only_where_it_flows(drawn_lake, style, level):
    lake = drawn_lake(lambda *_: level, island=True)
    flowing = 0 * lake.Q + (lake.y > 0)
    lake = lake.assign(current_u=flowing, current_v=0 * flowing)
    options = {"limits": (0, 1), "bare": True, "size": (600, 400)}
    drawn, plain = (frames_of(lake, currents=one, **options).paint(1).astype(int) for one in (style, False))
    marked = np.abs(drawn - plain).max(axis=2) > 60
    assert marked[:200].mean() > 0.01
    assert not marked[85:115, 435:465].any()
    assert marked[230:].mean() < marked[:200].mean() / 2


def test_steady_currents_get_streamlines_and_changing_ones_tracers(drawn_lake):
    steady = rotating(drawn_lake())
    changing = steady.assign({name: steady[name] * steady.time for name in ("current_u", "current_v")})
    assert [type(frames_of(one).flows[0]) for one in (steady, changing)] == [Streamlines, Tracers]
    assert list(frames_of(changing, fields="all").spec.scales) == ["Q"]
    assert frames_of(changing, fields="current_u").spec.scales["current_u"].cmap.name == "balance"
    assert not frames_of(rotating(drawn_lake(), 0)).flows


def test_the_arrow_points_downwind_on_each_day(drawn_lake):
    lake = drawn_lake().assign(wind_u=("time", [3, 0, -6]), wind_v=("time", [4, -2, 0]))
    frames = frames_of(lake, size=(1280, 720), limits=(9, 10))
    box, figure = frames.wind_keys[0], rdp.plot.snapshots(lake)
    for number, wind in enumerate([3 + 4j, -2j, -6]):
        dark = frames.paint(number)[box.slices][:, : round(1.1 * box.height), 0] < 110
        places = np.argwhere(dark) @ [-1j, 1] * abs(wind) / wind
        along, across = places.real - places.real.min(), places.imag - places.imag.mean()
        assert np.ptp(along) > 1.5 * np.ptp(across)
        assert along[np.abs(across).argmax()] > along.max() / 2, "The widest part is the head."
        legend = figure.axes[number].get_legend()
        assert legend.texts[0].get_text() == f"Wind {abs(wind):.1f} m/s"
        outline = legend.legend_handles[0].get_marker().vertices @ [1, 1j]
        assert np.abs(outline - wind / abs(wind)).min() < 1e-9


@pytest.mark.parametrize(
    "shape", [{"cells": (50, 1), "size": (500, 10)}, {"cells": (3, 60), "size": (20, 900)}]
)
@pytest.mark.parametrize("flag", ["--tracers", "--streamlines"])
def test_a_thin_lake_is_filmed_with_its_flow_and_a_calm(drawn_lake, tmp_path, shape, flag):
    rotating(drawn_lake(**shape)).assign(wind_u=0, wind_v=0).to_netcdf(tmp_path / "a.nc")
    arguments = [str(tmp_path / "a.nc"), "-o", str(tmp_path / "a.gif"), "--size", "320x180", flag]
    done = CliRunner().invoke(main, ["movie", *arguments])
    assert done.exit_code == 0, done.output
    assert Image.open(tmp_path / "a.gif").n_frames == 3


def test_currents_that_are_asked_for_must_be_there(drawn_lake, tmp_path):
    with pytest.raises(rdp.InputError, match="currents: the result has no current_u"):
        rdp.movie(drawn_lake(), tmp_path / "a.mp4", currents="tracers")
    with pytest.raises(rdp.InputError, match="wind: the result has no wind_u"):
        rdp.plot.snapshots(drawn_lake(), wind=True)
