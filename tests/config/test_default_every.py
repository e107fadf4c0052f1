import numpy as np
import pytest

import rd_plankton as rdp

LAKE = rdp.Simulation(rdp.Model({"u": "r * u"}, {"r": -0.1}), rdp.Grid(2, 2), initial={"u": 2}, threads=1)


@pytest.mark.parametrize(("series_every", "every"), [(0.25, 1), (0.3, 1.2), (0.1, 1), (6, 6)])
def test_the_default_time_between_frames_rises_to_a_multiple_of_that_of_the_series(series_every, every):
    lake = LAKE.run(120, series_every=series_every)
    np.testing.assert_allclose(np.diff(lake.time), every)
    days = lake[lake.u_mean.dims[0]]
    np.testing.assert_allclose(np.diff(days), series_every)
    np.testing.assert_allclose(lake.u_mean, 2 * np.exp(-0.1 * days), rtol=1e-3)
    np.testing.assert_allclose(lake.u[:, 0, 0], 2 * np.exp(-0.1 * lake.time), rtol=1e-3)
