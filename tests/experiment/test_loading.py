import pickle

import numpy as np
import pytest
import xarray as xr

import rd_plankton as rdp
from rd_plankton.config.overrides import parse_setting
from rd_plankton.experiment import bundled

TEXT = """title = "Étang"
model = "serizawa"
days = 4
[parameters]
K = 7.0
k_Q = 0.4
[grid]
size = 12
cells = 6
"""


def load(folder, text, settings=None, encoding="utf-8"):
    (folder / "lake.toml").write_bytes(text.encode(encoding))
    return rdp.load(folder / "lake.toml", settings)


def test_a_run_file_is_the_same_description_as_a_script(tmp_path):
    script = rdp.Simulation(rdp.models.Serizawa(K=7.0, k_Q=0.4), rdp.Grid(size=12, cells=6))
    xr.testing.assert_equal(load(tmp_path, TEXT).run(), script.run(days=4))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT, "utf-8-sig"),
        (TEXT.replace("\n", "\r\n"), "utf-16"),
        (TEXT, "cp1252"),
        (TEXT.replace("[grid]", "[Grid]").replace("days", "Days"), "utf-8"),
        (TEXT.replace('"serizawa"', "“serizawa”").replace(" = ", "\u00a0= "), "utf-8"),
    ],
)
def test_a_run_file_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    assert load(tmp_path, text, encoding=encoding).table == load(tmp_path, TEXT).table


@pytest.mark.parametrize(
    ("old", "new", "told"),
    [
        ("k_Q", "kq", 'parameters.kq: serizawa has no parameter "kq". Did you mean "k_Q"'),
        ("serizawa", "serisawa", 'model: .*Did you mean "serizawa"'),
        ("cells", "cels", 'grid.cels: .*Did you mean "cells"'),
        ("days = 4", "dayz = 4", 'dayz: .*Did you mean "days"'),
        ("days = 4", "days = 4\nK = 3", "as parameters.K"),
        ("days = 4", 'days = 4\ninitial = "a.nc"', 'initial: .*file = "a.nc"'),
        ("days = 4", "", "days: this is missing"),
        ("days = 4", "days = -4", "days: got -4"),
        ("days = 4", 'days = "4"', "days: got '4'"),
        ("days = 4", "days = 4\ndt = 1", r"dt: .*under \[solver\]"),
        ("days = 4", "days = 4\nsolver = 3", "solver: got 3. Give a table"),
        ("K = 7.0", "K = nan", "parameters.K: got nan"),
        ("K = 7.0", "K = -7", "parameters.K: got -7.*above 0"),
        ("K = 7.0", "K = true", "parameters.K: got True"),
        ("K = 7.0", "K = [1, 2]", "parameters.K: got a list"),
        ("K = 7.0", "K = 2026-01-01", "parameters.K: got datetime"),
        ("K = 7.0", "K = 7,5", "not valid TOML.*line 5.*K = 7,5.*decimals have a point"),
        ("K = 7.0", "diffusivity = 2", "parameters.diffusivity: move diffusivity to the top"),
        ("K = 7.0", 'K = { file = "gone.csv" }', "parameters.K: .*gone.csv does not exist"),
        ("cells = 6", "cells = 6\nseed = 2", "grid.seed: .*top of the file"),
        ("cells = 6", 'cells = 6\n[movie]\nfields = ["W"]', 'movie.fields: "W"'),
        (
            "cells = 6",
            "cells = 6\n[output]\nevery = 1\nseries_every = 0.3",
            "output.series_every: .*Try 0.25",
        ),
        ("cells = 6", 'cells = 6\n[equations]\np = "p"', 'equations.p: .*Did you mean "P"'),
        ('model = "serizawa"', "", "model: give either"),
        ('model = "serizawa"', 'equations = { u = "K * k_Q * w" }', 'equations.u: .*"w" is not defined'),
        ('model = "serizawa"', 'equations = { u = "K * u" }', 'parameters.k_Q: no equation uses "k_Q"'),
    ],
)
def test_bad_input_names_the_file_the_key_and_the_remedy(tmp_path, old, new, told):
    with pytest.raises(rdp.InputError, match=f"lake.toml: .*{told}"):
        load(tmp_path, TEXT.replace(old, new)).checked()


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a=8", 8),
        ("a=.5", 0.5),
        ("a=[64, 32]", [64, 32]),
        ("a=spectral", "spectral"),
        ("a=6 + x/9", "6 + x/9"),
        ("a=x == 1", "x == 1"),
        ('a={ file = "k.csv" }', {"file": "k.csv"}),
        ("a=7 #1", "7 #1"),
    ],
)
def test_a_setting_is_toml_and_a_bare_word_is_text(text, expected):
    assert parse_setting(text) == ("a", expected)


def test_a_list_needs_no_brackets_and_a_title_no_quotes():
    settings = ["grid.size=40,20", "output.species=Q,Z", "title=2024"]
    assert [parse_setting(text)[1] for text in settings] == [[40, 20], ["Q", "Z"], "2024"]


def test_settings_reach_inside_values_and_replace_their_rivals(tmp_path):
    setup = load(tmp_path, TEXT, {"diffusivity.Z": 3, "grid.cell_size": 1, "initial.P": 2}).checked()
    assert (setup.start[0] == 2).all()
    assert setup.start[1, 0, -1] / setup.start[1].mean() == pytest.approx(1 + 0.5 * np.sin(np.pi * 5.5 / 12))
    assert setup.diffusivity == {"P": 1, "Q": 1, "Z": 3}
    assert setup.domain.mesh.cells == (12, 12)


def test_paths_start_at_the_run_file_and_a_portable_copy_needs_none(tmp_path):
    (tmp_path / "maps").mkdir()
    (tmp_path / "maps" / "K.csv").write_text("7,7.5\n6.5,7\n")
    experiment = load(tmp_path, TEXT.replace("7.0", r"{ file = 'maps\K.csv' }"))
    lake, parcel = experiment.run(), pickle.dumps(experiment.portable())
    (tmp_path / "maps" / "K.csv").unlink()
    assert lake.parameters_K[-1, -1] == 7.5
    xr.testing.assert_equal(pickle.loads(parcel).run(), lake)


@pytest.mark.parametrize("name", bundled.names())
def test_every_bundled_run_starts_without_a_warning_also_as_a_copy(tmp_path, name):
    copy, *_ = bundled.copy(name, tmp_path / "mine.toml")
    short = {"days": 1, "output.start": 0}
    xr.testing.assert_equal(rdp.load(copy, short).run(), rdp.load(name, short).run())


def test_a_copy_never_replaces_a_map_that_was_edited(tmp_path):
    *_, edited = bundled.copy("island-lake", tmp_path / "a.toml")
    edited.write_text("mine")
    with pytest.warns(rdp.PlanktonWarning, match="It is kept"):
        bundled.copy("island-lake", tmp_path / "a.toml", overwrite=True)
    assert edited.read_text() == "mine"


def test_garvies_start_is_measured_from_the_corner():
    setup = rdp.load("garvie-spiral").checked()
    X, Y = np.meshgrid(np.arange(400) + 0.5, np.arange(400) + 0.5)
    u = 6 / 35 - 2e-7 * (X - 0.1 * Y - 225) * (X - 0.1 * Y - 675)
    np.testing.assert_allclose(
        setup.start, [u, 116 / 245 - 3e-5 * (X - 450) - 1.2e-4 * (Y - 150)], rtol=1e-13
    )
