"""The compiled survey against the general one, and both against differences."""

from dataclasses import replace

import numpy as np
import pytest

from campaigns import Problem
from campaigns.engine.design.designer import Designer
from doe.problem import Search

SPEC = {
    "parameters": {
        "a": {"guess": 2, "prior": {"sd": 0.3}},
        "b": {"guess": 0.7, "prior": {"sd": 0.1}},
    },
    "factors": {"x": {"min": 0.1, "max": 2}, "z": {"min": -1, "max": 3}},
    "responses": {
        "u": {"equation": "a*exp(-b*x)*log(2.5 - z)", "noise": "mixed", "sigma": [0.01, 0.1]},
        "v": {"equation": "a*x/(b + x) + z**2", "noise": "relative", "sigma": 0.05},
    },
    "design": {"constraints": ["x*z <= 3", "u <= 1.5", "v >= 0.5"]},
}


@pytest.fixture(scope="module")
def surface():
    designer = Designer(Problem(SPEC)._setup)
    with np.errstate(all="ignore"):
        return Search(
            designer.problem(designer.basis(None, [], [])), np.random.default_rng(0)
        ).surface


def test_both_surveys_agree_also_where_the_model_fails(surface):
    points = np.random.default_rng(1).random((60, 2))
    with np.errstate(all="ignore"):
        quick = surface.survey(points, slopes=True)
        general = replace(surface, shortcut=None).survey(points, slopes=True)
    solved = np.isfinite(general.violation)
    assert surface.shortcut is not None
    assert 0 < general.feasible.sum() < solved.sum() < len(points)
    assert quick.violation == pytest.approx(general.violation)
    for name in ("terms", "margins", "term_slopes", "margin_slopes"):
        assert getattr(quick, name)[solved] == pytest.approx(
            getattr(general, name)[solved], rel=1e-7
        )


def test_the_slopes_are_those_of_the_terms_and_margins(surface):
    point, steps = np.array([[0.4, 0.3]]), 1e-6 * np.eye(2)
    exact, above, below = (
        surface.survey(p, slopes=True) for p in (point, point + steps, point - steps)
    )
    assert pytest.approx((above.terms - below.terms) / 2e-6, rel=1e-5) == exact.term_slopes[0].T
    assert (
        pytest.approx((above.margins - below.margins) / 2e-6, rel=1e-5) == exact.margin_slopes[0].T
    )
