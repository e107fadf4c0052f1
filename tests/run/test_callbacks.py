import numpy as np
import pytest
import xarray as xr

import rd_plankton as rdp

SERIES = pytest.mark.parametrize("choices", [{}, {"series_every": 1}, {"start": 20}], ids=str)


def after(day):
    return [lambda state: state.day >= day]


@pytest.mark.parametrize("dt", [None, 0.25])
def test_callbacks_see_every_step_and_change_nothing(lake, dt):
    lake = lake.replace(grid=rdp.Grid((36, 20), (18, 10), mask="x + y < 18"), dt=dt)
    seen = {}

    def meddle(state):
        seen[state.day] = state["Q"]
        state["Q"][:] = 0

    result = lake.run(12, 2, precision="float64", callbacks=[meddle])
    assert list(seen) == sorted(seen)
    assert len(seen) == result.steps
    np.testing.assert_array_equal([seen[day] for day in range(2, 13, 2)], result.Q[1:])
    xr.testing.assert_equal(result, lake.run(12, 2, precision="float64"))


@SERIES
@pytest.mark.parametrize("on_disk", [False, True])
@pytest.mark.parametrize("day", [8, 9.25])
def test_a_run_that_a_callback_ends_equals_one_that_was_planned_so(lake, tmp_path, choices, on_disk, day):
    lake, output = lake.replace(dt=0.25), tmp_path / "a.nc" if on_disk else None
    ended = lake.run(30, 4, output=output, callbacks=after(day), **choices)
    assert ended.time[-1] == day
    xr.testing.assert_equal(
        ended, lake.run(day, 4, **choices | ({"start": day} if "start" in choices else {}))
    )
    if on_disk:
        assert (rdp.info(output).status, rdp.info(output).days) == ("finished", day)


@SERIES
@pytest.mark.parametrize("last", [30, 26])
def test_a_run_that_a_callback_ended_can_be_extended(lake, tmp_path, same_bits, choices, last):
    lake.run(last, 4, output=tmp_path / "whole.nc", **choices).close()
    lake.run(30, 4, output=tmp_path / "a.nc", callbacks=after(8.1), **choices).close()
    with rdp.resume(tmp_path / "a.nc", 40, callbacks=after(21)) as result:
        assert result.time[-1] == 21
    rdp.resume(tmp_path / "a.nc", last).close()
    same_bits(tmp_path / "a.nc", tmp_path / "whole.nc")


def test_mistakes_with_callbacks_are_named(lake):
    with pytest.raises(rdp.InputError, match="Give a list of functions"):
        lake.run(2, callbacks=print)
    with pytest.raises(rdp.InputError, match=r'"q".*"Q"'):
        lake.run(2, callbacks=[lambda state: state["q"]])
    with pytest.raises(rdp.InputError, match=r"callbacks: .* returned an array"):
        lake.run(2, callbacks=[lambda state: state["Q"] > 1])
    kept = []
    lake.run(2, callbacks=[kept.append])
    with pytest.raises(rdp.InputError, match="is gone"):
        kept[0]["Q"]
