import numpy as np
import pytest
import xarray as xr

import rd_plankton as rdp


@pytest.mark.parametrize(
    ("arguments", "size", "cells"),
    [
        ({"size": 200, "cells": 50}, (200, 200), (50, 50)),
        ({"size": (200, 100), "cells": 50}, (200, 100), (50, 25)),
        ({"size": (200, 100), "cells": (7, 9)}, (200, 100), (7, 9)),
        ({"size": (0.9, 0.3), "cell_size": 0.1}, (0.9, 0.3), (9, 3)),
        ({"cells": (4, 3), "cell_size": 5}, (20, 15), (4, 3)),
        ({"size": 60, "mask": np.ones((3, 4))}, (60, 60), (4, 3)),
        ({"cell_size": 2, "mask": np.ones((3, 4))}, (8, 6), (4, 3)),
    ],
)
def test_any_two_of_size_cells_and_cell_size_settle_the_grid(arguments, size, cells):
    mesh = rdp.Grid(**arguments).mesh()
    assert (mesh.size, mesh.cells) == (size, cells)


def test_coordinates_are_cell_centres_about_the_middle():
    grid = rdp.Grid((8, 3), (4, 3))
    assert (grid.x.tolist(), grid.y.tolist()) == ([-3, -1, 1, 3], [-1, 0, 1])


def test_a_map_with_coordinates_sets_the_size():
    depth = xr.DataArray(np.ones((3, 4)), {"y": 5000 + 10 * np.arange(3), "x": 700 + 10 * np.arange(4)})
    mesh = rdp.Grid(cell_size=5, depth=depth).mesh()
    assert (mesh.size, mesh.cells, mesh.origin) == ((40, 30), (8, 6), (715, 5010))


def test_depth_that_is_zero_or_missing_is_land():
    grid = rdp.Grid(4, (4, 1), depth=np.array([[2, 0, np.nan, 6]]))
    assert grid.domain(grid.mesh()).volume.tolist() == [[0.25, 0, 0, 0.75]]


@pytest.mark.parametrize(
    "arguments",
    [
        {"size": -1},
        {"size": np.nan},
        {"size": [1, 2, 3]},
        {"size": "big"},
        {"cells": 2.5},
        {"cells": True},
        {"cells": None},
        {"size": None},
        {"boundary": "open"},
        {"cell_size": 1},
    ],
    ids=str,
)
def test_a_faulty_grid_names_its_key(arguments):
    with pytest.raises(rdp.InputError, match=next(iter(arguments))):
        rdp.Grid(**{"size": 10, "cells": 10} | arguments).mesh()


def test_a_file_that_is_given_as_a_formula_is_named_before_the_size_is_missed():
    with pytest.raises(rdp.InputError, match=r'grid.mask: .*write { file = "lake.shp" }'):
        rdp.Grid(mask="lake.shp", cell_size=5).mesh()


@pytest.mark.parametrize("name", ["soundings.xyz", "photo.JPG", "track.gpx", "depths.csv.gz"])
def test_the_bare_name_of_any_readable_file_is_not_taken_for_a_formula(name):
    with pytest.raises(rdp.InputError, match=f'For a file, write {{ file = "{name}" }}'):
        rdp.Grid(10, 10, depth=name).mesh()
