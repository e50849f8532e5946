"""From a fit that took every error as independent to one under each run's whole covariance.

Plain least squares is the safer way from afar, and its residuals show what nobody has stated.
"""

from dataclasses import replace

from estimation.likelihood.generalized import Generalized
from estimation.likelihood.recognition import carried_over, noise_with_shares, undeclared_shares
from estimation.likelihood.weighting import Weighting
from estimation.problem import FitProblem, Point
from estimation.search.descent import Descent


def generalized(descent: Descent, point: Point, weighting: Weighting) -> Descent | None:
    """The descent that allows for what is shared or censored; None if nothing is."""
    if descent.objective.name != "weighted":
        return None
    problem = _as_recognized(descent.problem, point, weighting)
    if problem.sharing.independent and not problem.censored.any():
        return None
    problem = replace(problem, noise=noise_with_shares(problem))
    return replace(descent, problem=problem, objective=Generalized(weighting.noise))


def _as_recognized(problem: FitProblem, point: Point, weighting: Weighting) -> FitProblem:
    sharing = problem.sharing
    if sharing.shares_are == "sought" and (shares := undeclared_shares(problem, point)):
        sharing = replace(sharing, shares=shares, shares_are="recognized")
    if sharing.autocorrelation_is == "sought" and (
        found := carried_over(problem, point, weighting)
    ):
        sharing = replace(sharing, autocorrelation=found, autocorrelation_is="recognized")
    return problem if sharing is problem.sharing else replace(problem, sharing=sharing)
