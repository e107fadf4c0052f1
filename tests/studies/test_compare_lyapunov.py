import numpy as np
import pytest

import rd_plankton as rdp


def test_a_comparison_gives_the_lyapunov_exponent_and_reports_its_progress_once_through():
    lake = rdp.Simulation(
        rdp.Model({"u": "r * u"}, {"r": 0.0}),
        rdp.Grid((100, 40), (10, 4)),
        diffusivity=200,
        initial={"u": 1},
        boundaries={"west": 1},
        threads=1,
    )
    reports = []
    study = rdp.compare(lake, days=400, measures=["lyapunov"], progress=lambda *two: reports.append(two))
    # A disturbance fades as the quarter wave that fits between the fixed edge and the closed one.
    assert study["lyapunov"].item() == pytest.approx(-200 * (2 / 10 * np.sin(np.pi / 40)) ** 2, rel=1e-3)
    done, totals = np.transpose(reports)
    assert set(totals) == {400}
    assert (np.diff(done) >= 0).all()
    assert done[0] < 400 / 3 < done[-2] < done[-1] == 400
