import numpy as np
import pytest

from rd_plankton import Model
from rd_plankton.ode.system import ODESystem
from rd_plankton.stability_analysis.branches import hopf_curve, trace
from rd_plankton.stability_analysis.continuation import Span

PREDATION = Model(
    {"u": "u * (1 - u / K) - u * v / (u + h)", "v": "0.5 * u * v / (u + h) - 0.25 * v"}, {"K": 1, "h": 1}
)


def flow_of(model):
    return ODESystem(model.kinetics, {**model.parameters, "t": 0.0})


def points(model, *span):
    diagram = trace(flow_of(model), Span(*span))
    return sorted((point for one in diagram.branches for point in one.bifurcations), key=lambda p: p.value)


@pytest.mark.parametrize("span", [(0.2, 5), (0.01, 1000)])
def test_enrichment_brings_the_transcritical_and_hopf_points_of_theory(span):
    invasion, hopf = points(PREDATION, "K", *span)
    assert (invasion.kind, hopf.kind) == ("transcritical", "Hopf")
    assert (invasion.value, hopf.value) == pytest.approx((1, 3), rel=1e-8)
    assert hopf.period == pytest.approx(2 * np.pi * np.sqrt(12), rel=1e-6)
    assert hopf.state == pytest.approx({"u": 1, "v": 4 / 3})


def test_every_point_of_a_branch_is_an_equilibrium_with_the_right_stability():
    (branch,) = (
        one for one in trace(flow_of(PREDATION), Span("K", 0.2, 5)).branches if len(one.present) == 2
    )
    np.testing.assert_allclose(branch.states[:, 1], 2 * (1 - 1 / branch.values), atol=1e-9)
    clear = np.abs(branch.values - 3) > 1e-6
    assert (branch.stable == (branch.values < 3))[clear].all()
    assert (branch.values.min(), branch.values.max()) == pytest.approx((1, 5), rel=1e-5)


def test_a_closed_loop_is_followed_once_round_both_folds():
    model = Model({"u": "1 - (u - 2)^2 - r^2"}, {"r": 0})
    assert len(trace(flow_of(model), Span("r", -2, 2)).branches) == 1
    found = points(model, "r", -2, 2)
    assert [(point.kind, point.value) for point in found] == [("fold", pytest.approx(r)) for r in (-1, 1)]


def test_a_pitchfork_is_a_branch_point():
    (point,) = points(Model({"u": "r * u - u^3"}, {"r": 1}, species={"u": {"signed": True}}), "r", -1, 1)
    assert (point.kind, point.value) == ("branch point", 0)


def test_a_branch_shorter_than_the_gaps_between_searches_is_found():
    model = Model({"u": "u * (0.0004 - (r - 0.44)^2 - u)"}, {"r": 0})
    (short,) = (one for one in trace(flow_of(model), Span("r", 0, 1)).branches if one.present)
    assert (short.values.min(), short.values.max()) == pytest.approx((0.42, 0.46), abs=1e-6)


def test_a_hopf_point_is_followed_through_a_second_parameter():
    span, saturations = Span("K", 0.2, 5), np.linspace(1, 2, 11)
    followed = hopf_curve(flow_of(PREDATION), span, points(PREDATION, "K", 0.2, 5)[1], {"h": saturations})
    np.testing.assert_allclose(followed, 3 * saturations, rtol=1e-8)
