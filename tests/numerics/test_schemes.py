import numpy as np
import pytest

import rd_plankton as rdp

FINITE, SPECTRAL = "finite-difference", "spectral"


def fisher_wave(x, day):
    """Ablowitz and Zeppetella's exact front for u' = u (1 - u) + u''."""
    return (1 + np.exp(x / np.sqrt(6) - 5 * day / 6)) ** -2.0


@pytest.mark.filterwarnings("ignore:.*(Minima below|too long for imex-euler)")
@pytest.mark.parametrize(
    ("backend", "scheme", "order", "dt"),
    [
        (FINITE, "imex-euler", 1, 0.05),
        (FINITE, "ars222", 2, 0.2),
        (FINITE, "strang", 2, 1),
        (SPECTRAL, "imex-euler", 1, 0.05),
        (SPECTRAL, "ars222", 2, 0.2),
        (SPECTRAL, "strang", 2, 0.5),
        (SPECTRAL, "etdrk4", 4, 0.2),
    ],
)
def test_each_scheme_converges_at_its_order_to_an_exact_front(logistic, history, backend, scheme, order, dt):
    # The cells are fine enough for the error in time to stand alone.
    grid = rdp.Grid((140, 1), (2800 if backend == FINITE else 400, 1))
    sim = rdp.Simulation(
        logistic(1.0), grid, initial={"u": fisher_wave(grid.x, 0)[None]}, backend=backend, scheme=scheme
    )
    errors = np.array(
        [np.abs(history(sim.replace(dt=dt / n), 2)[-1] - fisher_wave(grid.x, 2)).max() for n in (1, 2, 4)]
    )
    np.testing.assert_allclose(np.log2(errors[:-1] / errors[1:]), order, atol=0.2)


@pytest.mark.parametrize(
    ("backend", "scheme", "order"),
    [(FINITE, "ars222", 2), (FINITE, "strang", 2), (SPECTRAL, "etdrk4", 4), (SPECTRAL, "strang", 2)],
)
def test_the_order_holds_in_two_dimensions_under_seasons(history, backend, scheme, order):
    model = rdp.Model({"u": "r * u * (1 - u)"}, {"r": "1 + 0.5 * sin(2 * t)"})
    start = {"u": "0.5 + 0.4 * sin(pi * x / 10) * sin(pi * y / 10)"}
    sim = rdp.Simulation(model, rdp.Grid(10, 12), initial=start, backend=backend, scheme=scheme)
    ends = [history(sim.replace(dt=dt), 2)[-1] for dt in (0.1, 0.05, 0.025)]
    coarse, fine = np.abs(np.diff(ends, axis=0)).max(axis=(1, 2, 3))
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.2)


@pytest.mark.parametrize(
    ("method", "remedy"),
    [
        ({"backend": SPECTRAL}, 'backend = "finite-difference"'),
        ({"order": 4}, "order = 2"),
        ({"scheme": "ars222", "dt": 1, "diffusivity": 30}, 'scheme = "auto"'),
    ],
)
def test_a_method_that_goes_negative_says_so_once_and_keeps_account(logistic, method, remedy):
    sim = rdp.Simulation(
        logistic(), rdp.Grid(20, 20), initial={"u": "hypot(x - 0.5, y - 0.5) < 0.5"}, **{"dt": 0.05, **method}
    )
    with pytest.warns(rdp.PlanktonWarning) as caught:
        lake = sim.run(3, 1)
    assert any(remedy in str(one.message) for one in caught)
    assert sum("Minima below" in str(one.message) for one in caught) == 1
    assert lake.u.min() >= 0
    assert lake.u_corrected[-1] > 1e-6
    np.testing.assert_allclose(lake.u_mean - lake.u_mean[0], lake.u_corrected, atol=1e-16)


def test_the_spectral_back_end_warns_of_a_trough_below_its_noise_even_if_it_is_positive(logistic):
    sim = rdp.Simulation(
        logistic(), rdp.Grid(60, (120, 1)), initial={"u": "exp(-x^2 / 20) + 1e-13"}, backend=SPECTRAL
    )
    with pytest.warns(rdp.PlanktonWarning, match="fell below 1e-12 of its peak"):
        sim.run(60, 1)


def test_a_step_far_too_long_for_the_scheme_is_pointed_out():
    sim = rdp.Simulation(rdp.models.Serizawa(K=7, k_Q=0.4), rdp.Grid(20, 20), scheme="imex-euler", dt=0.1)
    with pytest.warns(rdp.PlanktonWarning, match="long for imex-euler"):
        sim.run(30, 1)
