import base64
import subprocess
import sys
import tracemalloc

import matplotlib
import numpy as np
import pytest
from imageio_ffmpeg import get_ffmpeg_exe, read_frames
from PIL import Image

import rd_plankton as rdp
from rd_plankton.plot.movie.encoding import write_mp4

SMALL = {"size": (240, 160), "bare": True}


def colour(name, share):
    return np.multiply(matplotlib.colormaps[name](share)[:3], 255)


def test_the_default_is_1080p_h264_tagged_bt709_with_its_index_first(drawn_lake, decoded, tmp_path):
    made = rdp.movie(drawn_lake(), tmp_path / "lake.mp4")
    assert decoded(made.path).shape == (3, 1080, 1920, 3)
    report = subprocess.run([get_ffmpeg_exe(), "-i", made], capture_output=True, text=True).stderr
    assert "h264 (High)" in report
    # ffmpeg names one standard only when matrix, primaries and transfer all agree.
    assert "yuv420p(tv, bt709, progressive)" in report
    content = made.path.read_bytes()
    assert content.index(b"moov") < content.index(b"mdat")


@pytest.mark.parametrize("ending", ["mp4", "gif"])
def test_known_values_come_back_in_their_colours(drawn_lake, decoded, tmp_path, ending):
    # The strong reds and greens of this map move by 20 or more under the wrong matrix.
    lake = drawn_lake(lambda x, y, day: day + 2 * (x > 0) + 4 * (y > 0), days=(0, 1, 2))
    frames = decoded(rdp.movie(lake, tmp_path / f"a.{ending}", cmap="turbo", limits=(0, 8), **SMALL).path)
    assert len(frames) == 3
    for day, frame in enumerate(frames):
        for (row, column), value in {(120, 60): 0, (120, 180): 2, (40, 60): 4, (40, 180): 6}.items():
            np.testing.assert_allclose(frame[row, column], colour("turbo", (value + day) / 8), atol=6)


def test_odd_sides_are_padded_and_not_stretched(drawn_lake, decoded, tmp_path):
    lake = drawn_lake(lambda x, y, day: 1.0 * (x > 90), cells=(101, 67), size=(303, 201))
    options = {"size": (303, 201), "bare": True, "cmap": "gray", "limits": (0, 2)}
    frame = decoded(rdp.movie(lake, tmp_path / "a.mp4", **options).path)[0, ..., 1]
    assert frame.shape == (202, 304)
    assert np.argmax(frame[100] > 64) == 243
    assert frame[-1].min() > 230 and frame[:, -1].min() > 230 and frame[-2, :-1].max() < 150


@pytest.mark.parametrize(
    "shape",
    [{"cells": (37, 13)}, {"cells": (200, 1), "size": (200, 1)}, {"cells": (1, 1)}, {"days": [5]}],
    ids=str,
)
def test_odd_thin_and_single_fields_make_whole_movies(drawn_lake, decoded, tmp_path, shape):
    lake = drawn_lake(**shape)
    made = rdp.movie(lake, tmp_path / "a.mp4", size=(320, 180))
    assert decoded(made.path).shape == (lake.time.size, 180, 320, 3)


@pytest.mark.parametrize(
    ("timing", "frames", "seconds"),
    [
        ({"fps": 10}, 20, 2),
        ({"seconds": 5}, 20, 5),
        ({"seconds": 0.1}, 6, 0.1),
        ({"fps": 25, "seconds": 2}, 50, 2),
    ],
)
def test_the_timing_is_as_asked_from_the_first_day_to_the_last(
    drawn_lake, decoded, tmp_path, timing, frames, seconds
):
    lake = drawn_lake(lambda x, y, day: day, days=range(30))
    made = rdp.movie(lake, tmp_path / "a.mp4", days=(5, 24), cmap="gray", limits=(0, 51), **timing, **SMALL)
    days = np.rint(decoded(made.path)[:, 80, 120, 1] / 5)
    assert (len(days), days[0], days[-1]) == (frames, 5, 24)
    reader = read_frames(str(made.path))
    assert next(reader)["duration"] == pytest.approx(seconds, abs=0.011)
    reader.close()


def test_numbered_frames_replace_a_longer_set_and_nothing_else(drawn_lake, tmp_path):
    rdp.movie(drawn_lake(), tmp_path / "100%d.png", **SMALL)
    (tmp_path / "100%d-2024.png").write_text("a photograph")
    with pytest.raises(rdp.InputError, match="already exists"):
        rdp.movie(drawn_lake(), tmp_path / "100%d.png", **SMALL)
    made = rdp.movie(drawn_lake(days=(0, 1)), tmp_path / "100%d.png", overwrite=True, **SMALL)
    assert sorted(file.name for file in tmp_path.iterdir()) == [
        "100%d-0000.png",
        "100%d-0001.png",
        "100%d-2024.png",
    ]
    with Image.open(made.files[1]) as picture:
        assert picture.size == (240, 160)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows forbids some of these characters")
@pytest.mark.parametrize("name", ["-y é %03d $HOME 'a'.mp4", "a:b/c;d,[e].GIF"])
def test_any_file_name_works(drawn_lake, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    rdp.movie(drawn_lake(), name, **SMALL)
    assert [file for file in tmp_path.rglob("*") if file.is_file()] == [tmp_path / name]


@pytest.mark.parametrize("ending", ["mp4", "gif", "png"])
def test_an_interrupted_encode_leaves_the_old_movie_and_no_draft(drawn_lake, tmp_path, ending):
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    rdp.movie(drawn_lake(), tmp_path / f"a.{ending}", **SMALL)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(KeyboardInterrupt):
        rdp.movie(
            drawn_lake(), tmp_path / f"a.{ending}", overwrite=True, progress=interrupt, cmap="gray", **SMALL
        )
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


def test_a_failure_of_ffmpeg_is_an_error_in_its_own_words(tmp_path):
    planes = [np.zeros((96, 64), np.uint8)] * 50
    with pytest.raises(rdp.RunError, match=r"a.mp4 was not made: ffmpeg stopped with status \d+\. \S"):
        write_mp4(planes, (64, 64), -30, tmp_path / "a.mp4")
    assert not list(tmp_path.iterdir())


def test_a_missing_ffmpeg_is_an_error(drawn_lake, tmp_path, monkeypatch):
    monkeypatch.setenv("IMAGEIO_FFMPEG_EXE", str(tmp_path / "absent"))
    with pytest.raises(rdp.RunError, match="ffmpeg could not be started"):
        rdp.movie(drawn_lake(), tmp_path / "a.mp4", **SMALL)


def test_a_movie_plays_in_a_notebook(drawn_lake, tmp_path):
    made = rdp.movie(drawn_lake(), tmp_path / "a.mp4", **SMALL)
    embedded = base64.b64encode(made.path.read_bytes()).decode()
    assert made._repr_html_().startswith(f'<video src="data:video/mp4;base64,{embedded}"')


def test_a_file_is_never_loaded_whole(drawn_lake, tmp_path):
    lake = drawn_lake(cells=(200, 200), days=range(100))
    lake.to_netcdf(tmp_path / "lake.nc")
    rdp.movie(tmp_path / "lake.nc", tmp_path / "warm.mp4", days=(0, 0), **SMALL)
    tracemalloc.start()
    rdp.movie(tmp_path / "lake.nc", tmp_path / "a.mp4", **SMALL)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < lake.Q.nbytes / 5
