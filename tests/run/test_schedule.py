import numpy as np
import pytest

import rd_plankton as rdp
from rd_plankton.config.output import OutputConfig
from rd_plankton.run.schedule import Schedule


def saved(schedule):
    return [moment.day for moment in schedule.saved_days() if moment.frame is not None]


@pytest.mark.parametrize(
    ("days", "dt", "every", "expected"),
    [
        (3, 1 / 6, 1, [0, 1, 2, 3]),
        (5, 0.3, 2, [0, 2, 4, 5]),
        (0.7, 0.1, 0.1, [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]),
        (0.1 + 0.2, 1, 0.1, [0, 0.1, 0.2, 0.3]),
        (1, 1, 1 / 3, [0, 1 / 3, 2 / 3, 1]),
        (0.4, 1, 10, [0, 0.4]),
    ],
)
def test_saved_days_are_exactly_the_multiples_and_the_last_day(days, dt, every, expected):
    sim = rdp.Simulation(rdp.models.Serizawa(K=7, k_Q=0.4), rdp.Grid(4, 4), dt=dt)
    assert sim.run(days, every).time.values.tolist() == expected


def test_days_do_not_drift_in_a_long_run():
    assert saved(Schedule(10_000, 1 / 6, 0.1))[-2:] == [9999.9, 10_000]


@pytest.mark.parametrize("seed", range(100))
def test_fixed_steps_never_exceed_dt_and_land_on_the_saved_days(seed):
    rng = np.random.default_rng(seed)
    dt, every = 10 ** rng.uniform(-1, 0.5), round(10 ** rng.uniform(-0.5, 1), 1)
    days, start = round(rng.uniform(1, 40), rng.integers(4)), rng.choice([0, 0.95])
    schedule = Schedule(days, dt, every, every / 2 if seed % 2 else None, start)
    moments = list(schedule.saved_days())
    counts = np.array([moment.day for moment in moments[:-1]]) / float(schedule.step)
    np.testing.assert_allclose(counts, counts.round(), atol=1e-9)
    assert moments[-1].day == days
    assert schedule.step <= dt
    middle = len(moments) // 2
    assert list(schedule.saved_days(moments[middle].day)) == moments[middle:]
    multiples = [day for n in range(200) if start <= (day := round(n * every, 9)) < days]
    assert saved(schedule) == [*multiples, days]
    assert [moment.frame for moment in moments if moment.frame is not None] == list(range(schedule.frames))
    assert [moment.day for moment in moments if moment.point is not None] == schedule.series_days().tolist()


@pytest.mark.parametrize(("days", "every"), [(1, 0.005), (100, 1), (640, 2), (3650, 10), (1e5, 500)])
def test_by_default_a_round_interval_gives_a_few_hundred_frames(days, every):
    assert OutputConfig(days).every == every
