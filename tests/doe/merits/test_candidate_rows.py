"""The information of candidate runs under shared errors, and its slopes."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from campaigns import Problem
from campaigns.engine.design.designer import Designer
from doe.problem import Search
from simulators.scatter.censoring import expected_share

SPEC = {
    "parameters": {"k1": 0.5, "k2": 0.2, "c0": {"guess": 1, "fixed": True}},
    "factors": {"u": {"min": 0.5, "max": 2}},
    "axis": {"name": "t", "samples": {"count": 3, "min": 0.3, "max": 6}},
    "equations": {"a": "exp(-k1*u*t)", "b": "k1*u*t*exp(-k2*u*u*t)/9"},
    "responses": {
        name: {"equation": text, "noise": "mixed", "sigma": [0.004, 0.03]}
        for name, text in {"A": "c0*a", "B": "b", "C": "1 - a - b"}.items()
    },
    "rivals": {"other": {"equations": {"a": "1/(1 + k1*u*t)"}}},
}
SHARED = {
    "variation": {
        "parameters.k1.run_cv": 0.1,
        "parameters.c0.run_cv": 0.03,
        "factors.u.run_sd": 0.05,
    },
    "neighbours": {"noise.autocorrelation": 0.7},
    "correlation": {"noise.correlation": {"A": {"B": 0.8}}},
    "shares": {"noise.shares": ["A", "B", "C"]},
    "limit": {"responses.A.detection_limit": 0.2},
}
SHARED["all"] = {k: v for name, each in SHARED.items() if name != "limit" for k, v in each.items()}
POINTS = np.array([[0.3, 0.1, 0.48, 0.8], [0.7, 0.6, 0.2, 0.3]])


def surface_of(changes):
    designer = Designer(Problem(SPEC, changes)._setup)
    problem = designer.problem(designer.basis(None, [], []))
    with np.errstate(all="ignore"):
        search = Search(problem, np.random.default_rng(0))
        return replace(search.surface, merit=problem.merit or search.nominal), problem


@pytest.mark.parametrize("criterion", ["D", "box-hill"])
@pytest.mark.parametrize("kind", SHARED)
def test_the_slopes_are_those_of_the_terms(kind, criterion):
    surface = surface_of(SHARED[kind] | {"design.criterion": criterion})[0]
    slopes = surface.survey(POINTS, slopes=True).term_slopes
    for index, step in enumerate(1e-5 * np.eye(4)):
        rise = surface.survey(POINTS + step).terms - surface.survey(POINTS - step).terms
        assert slopes[..., index] == pytest.approx(rise / 2e-5, abs=1e-5 * np.abs(slopes).max())


@pytest.mark.parametrize("kind", SHARED)
def test_a_candidate_adds_what_the_run_does_once_planned(kind):
    surface, problem = surface_of(SHARED[kind])
    rows = problem.linearization.after(problem.region.runs(POINTS)).rows @ surface.merit.frame.root
    assert surface.survey(POINTS).total == pytest.approx((rows.T @ rows).ravel(), rel=1e-8)


def test_a_sample_near_its_limit_has_the_information_of_the_censored_likelihood():
    errors = np.linspace(-8, 8, 320_001)
    for z in (-1.0, 0.0, 1.5):
        scores = np.where(errors > z, errors, -norm.pdf(z) / norm.cdf(z))
        information = np.trapezoid(scores**2 * norm.pdf(errors), errors)
        assert expected_share(np.array(z))[0] == pytest.approx(information, rel=1e-3)
