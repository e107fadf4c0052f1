import dataclasses
import itertools

import matplotlib
import numpy as np
import pytest
import xarray as xr
from matplotlib.colors import to_rgb
from matplotlib.transforms import Bbox

from rd_plankton import InputError, PlanktonWarning
from rd_plankton.config.movie import parse_options
from rd_plankton.coordinates.calendar import Calendar
from rd_plankton.io.result import Result
from rd_plankton.plot.movie.frames import Frames
from rd_plankton.plot.movie.spec import movie_spec
from rd_plankton.plot.style import DARK, LIGHT, colour_map
from rd_plankton.plot.text import date_caption

LONG_TITLE = (
    "The paradox of enrichment, and how a lake that is large enough escapes from it when a tank cannot"
)


def frames_of(*lakes, **options):
    runs = [Result(lake) for lake in lakes]
    spec = movie_spec(runs, [""] * len(runs), parse_options({"size": (640, 360)} | options, runs[0].fields))
    if spec.options.tank:
        days = np.linspace(0, spec.days[-1], 50)
        tank = xr.Dataset(dict.fromkeys(runs[0].fields, ("time", 0.1 + days / days[-1])), {"time": days})
        spec = dataclasses.replace(spec, tank=tank)
    return Frames(spec)


def map_in(frames, number=0, panel=0):
    return frames.paint(number)[frames.maps[panel].box.slices][..., :3].astype(int)


def rgb(colour):
    return np.multiply(to_rgb(colour), 255)


def texts_of(frames):
    """Give each text that is drawn, with the box that it takes."""
    figure = frames.canvas.figure
    texts = list(figure.texts)
    for axis in (axis for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)):
        texts += [axis.label, *axis.get_ticklabels()]
    return [(text.get_text(), text.get_window_extent()) for text in texts if text.get_text()]


LAYOUTS = {
    "one species": ([{}], {}),
    "square lake, long title": ([{"size": (200, 200), "title": LONG_TITLE, "seasonal": 1}], {}),
    "kilometres": ([{"size": (35e4, 1e5), "island": True}], {"size": (540, 540)}),
    "long and thin": ([{"size": (4000, 20), "species": 2}], {"fields": "all"}),
    "tall and thin": ([{"size": (20, 4000), "species": 3}], {"fields": "all"}),
    "twelve species": ([{"species": 12, "title": LONG_TITLE}], {"fields": "all"}),
    "runs": (
        [{"species": 2}, {"species": 2, "size": (20, 20)}],
        {"fields": "all", "labels": [LONG_TITLE, "b"]},
    ),
    "tank": ([{"days": (0, 40000), "seasonal": 1}], {"tank": True, "log": True}),
    "tank, four species": ([{"species": 4}], {"tank": True, "fields": "all"}),
    "tank, upright frame": ([{}], {"tank": True, "size": (360, 640)}),
}


@pytest.mark.parametrize(("lakes", "options"), LAYOUTS.values(), ids=LAYOUTS)
def test_no_label_is_clipped_or_overlaps_anything(drawn_lake, lakes, options):
    frames = frames_of(*(drawn_lake(**lake) for lake in lakes), **options)
    width, height = frames.spec.options.size
    clock = frames.static.time_label.box
    things = [
        *texts_of(frames),
        ("the clock", Bbox.from_bounds(clock.left, height - clock.bottom, clock.width, clock.height)),
        *((f"axes {number}", ax.bbox) for number, ax in enumerate(frames.canvas.figure.axes)),
    ]
    for name, box in things:
        assert 0 <= box.x0 <= box.x1 <= width and 0 <= box.y0 <= box.y1 <= height, name
    for (name, box), (other_name, other) in itertools.combinations(things, 2):
        assert not box.padded(-0.5).overlaps(other.padded(-0.5)), (name, other_name)


@pytest.mark.parametrize("size", [(300, 200), (200, 900), (4000, 100)])
def test_a_lake_keeps_its_shape(drawn_lake, size):
    box = frames_of(drawn_lake(size=size)).maps[0].box
    assert min(box.width, box.height) == pytest.approx(
        max(box.width, box.height) * min(size) / max(size), abs=1
    )


def test_species_units_scale_and_title_are_written_as_people_read_them(drawn_lake):
    title = r"""$5 or $\alpha, 50% "été" {x}"""
    frames = frames_of(drawn_lake(size=(30000, 12000)), title=title)
    assert {title, "Colonial algae (g/m³)", "x (km)", "10"} <= {words for words, _ in texts_of(frames)}


def test_the_scale_bar_is_as_long_as_it_says(drawn_lake):
    frames = frames_of(drawn_lake(size=(4000, 100)))
    (scale_bar,) = frames.canvas.figure.artists
    assert "1 km" in {words for words, _ in texts_of(frames)}
    assert np.ptp(scale_bar.get_xdata()) * 640 == pytest.approx(frames.maps[0].box.width / 4)


def test_the_calendar_is_that_of_a_common_year():
    for day in range(0, 730, 3):
        date = (np.datetime64("2001-01-01") + np.timedelta64(day, "D")).item()
        assert date_caption(day, Calendar()) == f"{date:%B}, year {date.year - 2000}"


def test_the_time_label_tells_frames_apart_and_names_the_month_of_a_seasonal_run(drawn_lake):
    assert frames_of(drawn_lake(days=(0, 0.25))).spec.time_label(0.25, 0) == ("Day 0.25", "")
    frames = frames_of(drawn_lake(lambda *_: 1, days=(0, 500), seasonal=1))
    assert frames.spec.time_label(500, 0) == ("May, year 2", "Day 500")
    changed = (frames.paint(0) != frames.paint(1)).any(axis=2)
    assert changed.sum() == changed[frames.static.time_label.box.slices].sum() > 0


@pytest.mark.parametrize(("name", "theme"), [("light", LIGHT), ("dark", DARK)])
def test_land_is_neutral_and_leaves_no_fringe_in_the_water(drawn_lake, name, theme):
    lake = drawn_lake(lambda *_: 3, cells=(60, 40), island=True)
    picture = map_in(frames_of(lake, theme=name, bare=True, limits=(0, 4), size=(600, 400)))
    rows, columns = np.indices(picture.shape[:2])
    from_island = np.hypot(columns - 450, rows - 100) - 400 / 6
    assert np.abs(picture[from_island < -7] - rgb(theme.land)).max() < 1
    assert np.abs(picture[from_island > 7] - rgb(colour_map("algae")(0.75))).max() < 2


def test_a_coarse_field_is_drawn_smoothly(drawn_lake):
    lake = drawn_lake(lambda x, y, day: np.sin(x / 30))
    row = map_in(frames_of(lake, bare=True, size=(600, 400), cmap="gray", limits=(-1, 1)))[200, :, 0]
    exact = 127.5 * (1 + np.sin((np.arange(600) - 299.5) / 60))
    assert np.abs(row - exact)[40:-40].max() < 2


def test_several_runs_show_the_same_day_on_one_scale(drawn_lake):
    rising = drawn_lake(lambda x, y, day: day, days=range(0, 13, 2))
    doubled = drawn_lake(lambda x, y, day: 2 * day, days=range(0, 13, 3))
    frames = frames_of(rising, doubled, cmap="gray")
    greys = [[map_in(frames, number, panel)[20, 20, 0] for panel in (0, 1)] for number in range(len(frames))]
    np.testing.assert_allclose(greys, np.array([[0, 0], [6, 12], [12, 24]]) / 24 * 255, atol=1)


def test_runs_that_cannot_be_in_step_are_refused_or_cut_with_a_warning(drawn_lake):
    with pytest.raises(InputError, match="too few saved days in common"):
        frames_of(drawn_lake(days=(0, 2, 4)), drawn_lake(days=(0, 3, 5)))
    with pytest.warns(PlanktonWarning, match="stops on day 2"):
        frames_of(drawn_lake(days=(0, 2, 4)), drawn_lake(days=(0, 2)))


def test_the_dots_of_lake_and_tank_stand_at_their_values(drawn_lake):
    frames = frames_of(drawn_lake(lambda x, y, day: 2 - day / 4), tank=True)
    to_pixels = frames.canvas.figure.axes[-1].transData.transform
    for number, day in enumerate((0, 2, 4)):
        picture = frames.paint(number)
        for value, colour in (2 - day / 4, LIGHT.lake), (0.1 + day / 4, LIGHT.tank):
            column, up = to_pixels((day, value))
            np.testing.assert_allclose(picture[int(360 - up) + 1, int(column), :3], rgb(colour), atol=2)
    column, up = to_pixels((3, 1.25))
    assert (
        frames.paint(1)[int(360 - up), int(column), 0] > 200 > frames.paint(2)[int(360 - up), int(column), 0]
    )


def test_a_core_is_ringed_where_it_is(drawn_lake):
    lake = drawn_lake(lambda x, y, day: 2 + (x - 60) / 200, species=2)
    lake["Z"] = lake.Z.copy(data=drawn_lake(lambda x, y, day: 2 + (y + 40) / 200).Q)
    for name in "QZ":
        lake[name].attrs["equilibrium"] = 2.0
    plain, marked = (frames_of(lake, bare=True, size=(600, 400), cores=cores) for cores in (False, True))
    rows, columns = np.nonzero((map_in(plain) != map_in(marked)).any(axis=2))
    assert (columns.mean(), rows.mean()) == pytest.approx((419.5, 279.5), abs=1)


def test_a_gap_over_water_is_not_painted_as_a_value(drawn_lake):
    lake = drawn_lake()
    lake.Q[1, 3, 3] = np.nan
    with pytest.raises(InputError, match="gaps over water on day 2"):
        frames_of(lake)


def test_the_users_style_neither_changes_a_movie_nor_is_changed(drawn_lake):
    usual = frames_of(drawn_lake()).paint(0)
    with matplotlib.rc_context({"font.size": 30, "axes.grid": True, "text.usetex": True, "backend": "svg"}):
        before = dict(matplotlib.rcParams)
        np.testing.assert_array_equal(frames_of(drawn_lake()).paint(0), usual)
        assert dict(matplotlib.rcParams) == before
