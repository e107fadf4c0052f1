"""Flows against exact answers."""

import numpy as np
import pytest

from rd_plankton.coordinates.mesh import BOUNDARIES
from rd_plankton.domain.currents.eddies import Eddies
from rd_plankton.domain.currents.faces import Faces
from rd_plankton.domain.currents.potential import PotentialFlow
from rd_plankton.domain.currents.rivers import River, mouth_at
from rd_plankton.domain.currents.wind import Circulation, Wind
from rd_plankton.domain.grid import Grid

ISLANDS = "(hypot(x, y) < 480) * (hypot(x - 150, y) > 90) * (hypot(x + 200, y - 150) > 60)"
BOWL = "1 + 9 * (1 - (x^2 + y^2) / 500^2)"
FREE_SPEED = 1.2 * 1.3e-3 * 5**2 / (1000 * 5e-4) * 86_400


def faces_of(size, cells, wraps=(False, False), open_edges=(), **shore):
    grid = Grid(size, cells, boundary=next(name for name in BOUNDARIES if BOUNDARIES[name] == wraps), **shore)
    return Faces(grid.domain(grid.mesh()), open_edges)


def assert_follows_the_shore(faces, flow, sources=0.0):
    assert np.abs(faces.outflow(flow) - sources).max() < 1e-13 * np.abs(flow).max()
    assert not flow[~faces.passable].any()


@pytest.mark.parametrize("seed", range(8))
def test_every_kind_of_flow_is_free_of_divergence_in_a_random_lake(seed):
    random = np.random.default_rng(seed)
    depth = random.lognormal(0, 1, (13, 17)) * (random.random((13, 17)) < 0.8)
    wraps, edges = [
        ((False, False), ()),
        ((True, False), ("north",)),
        ((True, True), ()),
        ((False, False), ("west", "east")),
    ][seed % 4]
    faces = faces_of((170, 260), (17, 13), wraps, edges, depth=depth)
    given = faces.of_velocity(*random.normal(size=(2, 13, 17)))
    flow = PotentialFlow(faces).project(given)
    assert_follows_the_shore(faces, flow)
    assert_follows_the_shore(faces, Circulation(faces, latitude=50).under(3.0, -4.0))
    assert_follows_the_shore(faces, Eddies(faces, 10, 60, 2, seed).at(1.3))
    # A projection is orthogonal, so the energies add up.
    parts = [faces.size_of(one) ** 2 for one in (flow, given - flow)]
    assert sum(parts) == pytest.approx(faces.size_of(given) ** 2, rel=1e-10)


def test_a_uniform_stream_parts_round_an_island_as_potential_flow_does():
    faces = faces_of(400, 200, open_edges=("west", "east"), mask="hypot(x, y) > 30")
    u, _ = faces.velocity(PotentialFlow(faces).project(faces.of_velocity(1.0, 0.0)))
    y = faces.domain.mesh.y[122:140]
    exact = 1 + (30 / y) ** 2
    assert u[122:140, 100] / u[135, 100] == pytest.approx(exact / exact[13], rel=0.02)


@pytest.mark.parametrize("latitude", [0, 60])
def test_wind_along_a_channel_drives_the_shallows_downwind_and_the_deep_upwind(latitude):
    faces = faces_of((8000, 200), (200, 20), depth="2 + 6 * cos(pi * y / 200)")
    u, v = faces.velocity(Circulation(faces, latitude=latitude).under(*Wind(5.0, 270.0, polar=True).at(0)))
    depth = faces.depth[:, 100]
    exact = FREE_SPEED * (1 - depth * depth.mean() / np.mean(depth**2))
    assert u[:, 100] == pytest.approx(exact, abs=1e-9 * FREE_SPEED)
    assert np.abs(v[:, 100]).max() < 1e-9 * FREE_SPEED


def test_a_uniform_wind_drives_nothing_over_a_level_bottom_with_islands():
    faces = faces_of(1000, 40, mask=ISLANDS, depth=4)
    assert not Circulation(faces, latitude=45).under(5.0, 2.0).any()


def test_a_wind_with_curl_drives_the_exact_flow_round_an_island():
    faces = faces_of(1000, 160, mask="(hypot(x, y) < 480) * (hypot(x, y) > 200)", depth=3)
    x, y = np.meshgrid(faces.domain.mesh.x, faces.domain.mesh.y)
    radius = np.hypot(x, y)
    u, v = faces.velocity(Circulation(faces, latitude=45).under(-5 * y / radius, 5 * x / radius))
    middle = np.abs(radius - 340) < 80
    assert ((x * v - y * u) / radius)[middle] == pytest.approx(FREE_SPEED, rel=0.03)


def test_rotation_turns_the_flow_as_the_momentum_balance_requires():
    """The pressure gradient that the balance leaves over has no circulation, round an island too."""
    faces = faces_of(1000, 200, mask="(hypot(x, y) < 480) * (hypot(x - 100, y - 50) > 90)", depth=BOWL)
    u, v = faces.velocity(Circulation(faces, latitude=60).under(5.0, 0.0))
    depth, f = np.maximum(faces.depth, 1), 2 * 7.2921e-5 * np.sin(np.radians(60))

    def circulation(f, south, north, west, east):
        along_x, along_y = 5e-4 * (FREE_SPEED - u) / depth + f * v, -5e-4 * v / depth - f * u
        sides = [along_x[south, west : east + 1], along_y[south : north + 1, east]]
        sides += [-along_x[north, west : east + 1], -along_y[south : north + 1, west]]
        return abs(sum(map(np.trapezoid, sides))) / sum(np.abs(side).sum() for side in sides)

    for loop in [(80, 140, 85, 150), (45, 75, 50, 110)]:
        assert circulation(f, *loop) < 1e-3
    assert circulation(0, 45, 75, 50, 110) > 1e-2 < circulation(-f, 45, 75, 50, 110)


def test_a_river_runs_down_a_channel_at_its_discharge_over_the_cross_section():
    faces = faces_of((1000, 50), (100, 5), depth=2)
    river = River("in", mouth_at(faces, -520, 0), 1.0, {}, [mouth_at(faces, 500, 20)])
    flow = PotentialFlow(faces).from_sources(300 * river.sources(faces))
    assert_follows_the_shore(faces, flow, 300 * river.sources(faces))
    assert faces.velocity(flow)[0][:, 50] == pytest.approx(3.0)


def test_eddies_have_the_speed_and_the_correlations_that_were_asked_for():
    faces = faces_of(1000, 100, (True, True))
    eddies = Eddies(faces, 40, 50, 10, 1)
    flows = np.array([eddies.at(day) for day in np.arange(0, 200, 2.5)])
    assert np.sqrt(np.mean([faces.size_of(one) ** 2 for one in flows])) == pytest.approx(40, rel=0.03)
    power = np.mean(flows**2)
    assert np.mean(flows[4:] * flows[:-4]) / power == pytest.approx(np.exp(-1), abs=0.04)
    assert np.mean(flows[:, 0] * np.roll(flows[:, 0], 5, -1)) / power == pytest.approx(np.exp(-1), abs=0.04)


def test_eddies_keep_their_speed_in_a_lake_with_a_shore():
    faces = faces_of(1000, 60, mask=ISLANDS, depth=BOWL)
    eddies = Eddies(faces, 40, 100, 1, 2)
    speeds = [faces.size_of(eddies.at(day)) for day in range(60)]
    assert np.sqrt(np.mean(np.square(speeds))) == pytest.approx(40, rel=0.05)


def test_eddies_do_not_depend_on_the_cells_or_on_the_days_asked_for_before():
    coarse, fine = (Eddies(faces_of(400, cells), 40, 80, 3, 7) for cells in (40, 80))
    fine.at(50.0)
    halves = fine.at(4.2)[0, :-1, ::2]
    whole = coarse.at(4.2)[0, :-1]
    assert halves[::2] + halves[1::2] == pytest.approx(whole, abs=(10 / 80) ** 2 * whole.std())
