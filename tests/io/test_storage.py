"""Outputs, checkpoints and studies on awkward disks and with awkward names."""

import csv
import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import rd_plankton as rdp
from rd_plankton.io import checkpoint, locking
from rd_plankton.io.header import Header, byte_swapped_attributes
from rd_plankton.io.studies import load_study, save_study
from rd_plankton.studies.compare.table import save_table

DATA = Path(__file__).parents[1] / "data"
OHM, OMEGA, KELVIN = "\u2126", "\u03a9", "\u212a"


@pytest.fixture
def lake():
    return rdp.Simulation(rdp.models.Serizawa(K=7, k_Q=0.4), rdp.Grid((8, 6), (4, 3)))


def numbers_in(path):
    with xr.open_dataset(path, decode_timedelta=False) as file:
        return {key: np.asarray(one).tolist() for key, one in file.attrs.items() if not isinstance(one, str)}


def test_extending_a_run_keeps_every_attribute(lake, tmp_path):
    lake.run(days=4, every=2, series_every=1, output=tmp_path / "a.nc").close()
    before = numbers_in(tmp_path / "a.nc")
    rdp.resume(tmp_path / "a.nc", days=8).close()
    after = numbers_in(tmp_path / "a.nc")
    assert after == before | {"days_planned": 8, "steps": after["steps"], "dt": 8 / after["steps"]}
    assert before["steps"] < after["steps"] < 1000
    # Only some versions of netCDF4 mind the byte order.
    assert Header(tmp_path / "a.nc").attributes["grid_size"].dtype.isnative


def test_a_file_whose_attributes_an_extension_swapped_opens_and_is_repaired_by_the_next(lake, tmp_path):
    """The sample is `lake`, which the first release ran to day 4 and extended to day 8 with netCDF4 1.7.1."""
    path = shutil.copytree(DATA / "byte-swapped", tmp_path / "copy") / "run.nc"
    right = {"rd_plankton_format": 1, "grid_size": [8, 6], "dt": 1, "inexact_from_day": -1, "days_planned": 8}
    assert numbers_in(path)["rd_plankton_format"] == 16777216
    with rdp.open_result(path) as result:
        assert {key: result.attrs[key].tolist() for key in right} == right
    assert rdp.info(path).status == "finished"
    with xr.open_dataset(path, decode_timedelta=False) as plain:
        assert numbers_in(rdp.export(plain, tmp_path / "export.nc")).items() >= right.items()
    with rdp.resume(path, days=12) as longer:
        np.testing.assert_allclose(longer["Q"], lake.run(days=12, every=2)["Q"], rtol=1e-2)
    assert numbers_in(path).items() >= (right | {"days_planned": 12}).items()


def test_days_that_were_set_after_the_swap_are_left_alone():
    days = {"days_planned": np.float64(365.25).byteswap(), "inexact_from_day": np.float64(100 / 3)}
    found = byte_swapped_attributes(days | {"rd_plankton_format": np.int32(16777216)})
    assert found == {"days_planned": 365.25, "rd_plankton_format": 1}


def test_names_that_netcdf_normalises_come_back_as_they_were_given(tmp_path):
    model = rdp.Model({OHM: f"-{KELVIN} * {OHM}"}, {KELVIN: np.full((2, 2), 0.1)})
    lake = rdp.Simulation(model, rdp.Grid(size=2, cells=2), initial={OHM: 1.0})
    lake.run(days=2, every=1, series_every=0.5, output=tmp_path / "a.nc").close()
    rdp.resume(tmp_path / "a.nc", days=4).close()
    rdp.export(tmp_path / "a.nc", tmp_path / "b.nc")
    rdp.export(lake.run(days=4, every=1), tmp_path / "c.nc")
    for name in ("a.nc", "b.nc", "c.nc"):
        with rdp.open_result(tmp_path / name) as result:
            np.testing.assert_allclose(result[OHM][:, 0, 0], np.exp(-0.1 * np.arange(5)), rtol=1e-3)
            assert result[f"{OHM}_mean"][-1] == pytest.approx(np.exp(-0.4), rel=1e-3)
    sweep = xr.load_dataset(DATA / "sweep-format-1.nc").rename({"parameters.K": f"parameters.{KELVIN}"})
    save_study(sweep, tmp_path / "sweep.nc")
    xr.testing.assert_equal(load_study(tmp_path / "sweep.nc", "sweep"), sweep)


@pytest.mark.parametrize("other", [OMEGA, f"{OMEGA}_mean"])
def test_two_names_that_are_one_to_netcdf_are_refused(other):
    with pytest.raises(rdp.InputError, match="Rename one"):
        rdp.Model({OHM: "0", other: "0"}, {})


def test_a_checkpoint_returns_whatever_arrays_it_was_given_or_none_of_them(tmp_path):
    arrays = {
        "fields": np.eye(2),
        "control.level": np.array(3),
        "statistics/seen": np.array([True]),
        "z": np.ones(0),
    }
    checkpoint.write_checkpoint(tmp_path / "a.nc", checkpoint.Checkpoint("id", 7, arrays))
    found = checkpoint.read_checkpoint(tmp_path / "a.nc", "id")
    assert (found.steps, found.snapshot.keys()) == (7, arrays.keys())
    for name, array in arrays.items():
        np.testing.assert_array_equal(found.snapshot[name], array, strict=True)

    path = tmp_path / "a.nc.checkpoint"
    data = bytearray(path.read_bytes())
    data[data.rindex(b"control.level") - 13] = 1  # This entry's comment now covers the rest of the directory.
    path.write_bytes(data)
    with pytest.raises(checkpoint.NoCheckpoint, match="damaged"):
        checkpoint.read_checkpoint(tmp_path / "a.nc", "id")


def test_a_file_system_without_flock_still_allows_exactly_one_writer(tmp_path, monkeypatch):
    def no_flock(*_):
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", no_flock)
    for _ in range(2):
        with locking.write_lock(tmp_path / "a.nc"):
            assert locking.is_being_written(tmp_path / "a.nc")
        assert not locking.is_being_written(tmp_path / "a.nc")


FULL_DISK = """
import resource, sys
from pathlib import Path
import xarray as xr
import rd_plankton as rdp
from rd_plankton.io.studies import load_study, save_study
from rd_plankton.studies.compare.table import save_table

data = Path(sys.argv[1])
sweep = load_study(data / "sweep-format-1.nc", "sweep")
result = xr.load_dataset(data / "format-1/export.nc", decode_times=False)
for room in (0, 300):
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))
    for write in (save_study, save_table, lambda _, path: rdp.export(result, path, overwrite=True)):
        try:
            write(sweep, Path("old.nc"))
        except rdp.RunError as error:
            print(error)
"""


def test_a_disk_without_room_is_named_as_the_cause_and_the_old_file_stays(tmp_path):
    pytest.importorskip("resource")
    (tmp_path / "old.nc").write_text("old")
    command = [sys.executable, "-B", "-c", FULL_DISK, DATA]
    told = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    assert told == 6 * "old.nc cannot be written: File too large. Make room, or write it elsewhere.\n"
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("text", "written"),
    [
        *((text, f"'{text}") for text in ("=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", "-1+1")),
        *((text, text) for text in ("mg/L", "-", "-0.5", "a=1")),
    ],
)
def test_text_reaches_a_spreadsheet_as_text(tmp_path, text, written):
    study = load_study(DATA / "sweep-format-1.nc", "sweep").isel({"parameters.K": [0]})
    study = study.assign_coords(
        {"parameters.K": [text], "units": ("species", [text] * study.sizes["species"])}
    )
    study["mean"][:] = -2.5
    save_table(study, tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(encoding="utf-8", newline="") as file:
        row = next(csv.DictReader(file))
    assert (row["units"], row["parameters.K"], row["mean"]) == (written, written, "-2.5")
