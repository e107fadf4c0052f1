"""Seeded mutations of good files: each gives a result or an InputError, and never another exception."""

import contextlib
import random

import netCDF4
import numpy as np
import pytest

import rd_plankton as rdp
from rd_plankton.coordinates.mesh import Mesh
from rd_plankton.coordinates.time_series import TimeSeries
from rd_plankton.io.readers import read
from rd_plankton.io.reading import read_header

pytestmark = pytest.mark.filterwarnings("ignore::rd_plankton.errors.PlanktonWarning")
TEXTS = [
    "1.5,9,3.25,4\n5.5,12,0.5,8\n7,2,6.5,1\n",
    ",10,20,30\n5,1,,3\n15,4,9,6\n25,7,8,2\n",
    "Title\nDatum;K\n13.01.2023 06:00;4,5\n14.02.2023 18:30;6\n15.03.2023 00:00;7\n",
    "2023/01/01 00:00:00  4.0  1.0\n2023/01/02 12:00:00  8.0  2.0\n",
    "year,month,day,hour,K\n2023,1,2,0,1\n2023,1,2,6,2\n2024,2,29,18,3\n",
    "year\tdoy\tK\n2023\t1\t4\n2024\t60\t8\n",
    "# month K\nJan 2\nJuly 9\n",
    "x,y,lon,lat,depth\n0,0,9,47,2\n760,0,9.01,47,9\n760,556,9.01,47.005,8\n300,222,9.004,47.002,4\n",
    "ncols 4\nnrows 8\nxllcorner 500\nyllcorner 900\ncellsize 10\n" + "1.25 2.25 3.75 4.75\n" * 8,
]
PIECES = [
    *",;\t \n\r\"'#.-:/0019eT\0é²٣",
    "NA",
    "1e308",
    "1e999",
    "-9999",
    "sep=",
    "date",
    "x",
    "\n\n",
    "99999",
    "true",
]
KEYS = [
    {},
    {},
    {},
    {"layout": "table"},
    {"layout": "points"},
    {"labels": True},
    {"yearly": True},
    {"column": 2},
]


def mutated(rng, text):
    for _ in range(rng.randint(1, 4)):
        at = rng.randint(0, len(text))
        text = (
            text[:at]
            + "".join(rng.choices(PIECES, k=rng.randint(0, 2)))
            + text[at + rng.choice([0, 1, 3, 12]) :]
        )
    return text


@pytest.mark.parametrize("seed", range(len(TEXTS)))
def test_any_delimited_text_gives_a_map_a_table_or_an_input_error(tmp_path, seed):
    rng, results = random.Random(seed), 0
    for _ in range(250):
        encoding = rng.choice(["utf-8", "utf-8", "utf-16", "cp1252"])
        (tmp_path / "a.csv").write_bytes(mutated(rng, TEXTS[seed]).encode(encoding, "replace"))
        with contextlib.suppress(rdp.InputError):
            found = read(
                {"file": tmp_path / "a.csv", **rng.choice(KEYS)}, rng.choice(["value", "value", "depth"])
            )
            if isinstance(found, TimeSeries):
                assert np.isfinite([found.days, found.values]).all()
                assert (np.diff(found.days) > 0).all()
            else:
                assert found.sample(Mesh((4, 3), (4, 3))).shape == (3, 4)
            results += 1
    assert results > 5


def test_numbers_come_back_from_any_separator_and_decimal_mark(tmp_path):
    rng = np.random.default_rng(0)
    for separator, mark in [
        (",", "."),
        (";", ","),
        (";", "."),
        ("\t", ","),
        ("|", "."),
        (" ", ","),
        (" ", "."),
    ] * 5:
        values = rng.lognormal(0, 5, rng.integers(4, 8, 2)) * rng.choice([-1, 1], 1) + 1e-3
        values[0, 0] = 0.5
        text = "\n".join(
            separator.join(repr(one).replace(".", mark) for one in row) for row in values.tolist()
        )
        (tmp_path / "a.txt").write_text(text)
        np.testing.assert_array_equal(read({"file": tmp_path / "a.txt"}, "value").values[::-1], values)


def test_the_header_agrees_with_the_netcdf_library_and_any_damage_to_it_is_an_input_error(tmp_path):
    path, rng = tmp_path / "a.nc", random.Random(0)
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        file.setncatts({"title": "pond", "size": [4.0, 3.0]})
        for name, length in {"time": None, "y": 3, "x": 5}.items():
            file.createDimension(name, length)
        file.createVariable("depth", "f8", ("y", "x"))[:] = np.arange(15).reshape(3, 5)
        for name in "PQ":
            file.createVariable(name, "f4", ("time", "y", "x"))[:2] = np.ones((2, 3, 5))
    good, header = path.read_bytes(), read_header(path)
    depth = header.variables["depth"]
    assert np.frombuffer(good, depth.dtype, 15, depth.offset).tolist() == list(range(15))
    assert (header.whole_frames, header.frame_size) == (2, 120)
    for _ in range(1000):
        data = bytearray(good[: rng.choice([len(good), rng.randrange(len(good)) + 1])])
        for _ in range(rng.randint(0, 3)):
            data[rng.randrange(min(len(data), depth.offset))] = rng.choice([0, 1, 2, 7, 127, 255])
        path.write_bytes(data)
        with contextlib.suppress(rdp.InputError):
            if found := read_header(path):
                assert found.first_frame + found.whole_frames * found.frame_size <= len(data)
