"""Resampling, the colours of video, and the margin round a lake."""

import subprocess

import numpy as np
import pytest
from imageio_ffmpeg import get_ffmpeg_exe
from PIL import Image

import rd_plankton as rdp
from rd_plankton.plot.movie import encoding
from rd_plankton.plot.movie.ycbcr import TO_YCBCR, converted, to_yuv420p
from rd_plankton.plot.resampling import Resampler
from rd_plankton.plot.style import LIGHT


def ellipse(x, y, day):
    return np.where(np.hypot(x / 150, y / 100) < 1, 2 + x / 150, np.nan)


def test_resampling_is_pillows_bicubic_whether_it_enlarges_or_shrinks():
    random = np.random.default_rng(0)
    for rows, columns, width, height in [(1, 1, 9, 1), *random.integers(1, 150, (20, 4)).tolist()]:
        values = random.random((rows, columns), np.float32)
        expected = Image.fromarray(values).resize((width, height), Image.Resampling.BICUBIC)
        np.testing.assert_allclose(Resampler(values >= 0, (width, height))(values), expected, atol=1e-5)


def test_the_colour_bars_have_the_values_of_bt709():
    bars = np.array([[255, 255, 255, 255], [255, 0, 0, 9], [0, 255, 0, 0], [0, 0, 255, 255]], np.uint8)
    expected = [[235, 128, 128, 255], [63, 102, 240, 9], [173, 42, 26, 0], [32, 240, 118, 255]]
    assert converted(bars, TO_YCBCR).tolist() == expected


def test_chroma_is_the_rounded_mean_of_four_pixels():
    frame = np.random.default_rng(0).integers(0, 256, (6, 8, 4), np.uint8)
    chroma = np.floor(frame.reshape(3, 2, 4, 2, 4).mean(axis=(1, 3)) + 0.5)
    expected = np.concatenate([frame[..., 0].flat, chroma[..., 1].flat, chroma[..., 2].flat])
    np.testing.assert_array_equal(np.concatenate([*to_yuv420p([frame], (8, 6), [])], axis=None), expected)


def test_an_mp4_has_all_that_changes_and_loses_no_more_than_a_rate_factor_of_18(tmp_path, monkeypatch):
    lake = rdp.load(
        "serizawa-spiral", {"days": 60, "grid.size": 60, "grid.cells": 30, "output.every": 20}
    ).run()
    options = {"size": (642, 362), "tank": True, "cores": True, "theme": "dark", "overwrite": True}
    frames = np.array([Image.open(file) for file in rdp.movie(lake, tmp_path / "a.png", **options).files])

    def luma_errors(*settings):
        if settings:
            monkeypatch.setattr(encoding, "H264", ("-c:v", "libx264", *settings))
        command = [get_ffmpeg_exe(), "-v", "error", "-i", rdp.movie(lake, tmp_path / "a.mp4", **options)]
        raw = subprocess.check_output([*command, "-vf", "extractplanes=y", "-f", "rawvideo", "-"])
        luma = np.frombuffer(raw, np.uint8).reshape(-1, 362, 642)
        return np.abs(luma - (16 + 219 / 255 * frames @ [0.2126, 0.7152, 0.0722]))

    assert np.linalg.norm(luma_errors()) < np.linalg.norm(luma_errors("-preset", "superfast", "-crf", "18"))
    assert luma_errors("-preset", "ultrafast", "-qp", "0").max() < 1.5


def test_a_lake_that_fills_its_grid_has_land_all_round(drawn_lake, tmp_path):
    lake = drawn_lake(ellipse, cells=(75, 50))
    ax = rdp.plot.snapshots(lake, days=0).axes[0]
    assert (*ax.get_xlim(), *ax.get_ylim()) == pytest.approx((-162, 162, -112, 112))
    frame = np.asarray(Image.open(rdp.movie(lake, tmp_path / "a.png", bare=True, size=(324, 224))))
    wet = (frame != tuple(bytes.fromhex(LIGHT.land[1:]))).any(axis=2)
    assert np.flatnonzero(wet.any(axis=0))[[0, -1]] == pytest.approx([12, 311], abs=2)
    assert np.flatnonzero(wet.any(axis=1))[[0, -1]] == pytest.approx([12, 211], abs=2)


def test_no_land_is_invented_where_the_water_may_go_on(drawn_lake):
    half = drawn_lake(ellipse, cells=(30, 20)).sel(x=slice(0, None))
    for lake in half, drawn_lake(ellipse, boundary="periodic"), drawn_lake(island=True):
        assert rdp.plot.snapshots(lake, days=0).axes[0].get_xlim()[1] == pytest.approx(150)
