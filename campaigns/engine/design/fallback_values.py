"""Values to design at while the estimates are useless for that.

An estimate on a bound, at infinity or from a failed fit leads to runs that tell nothing, and so
to the same estimate again. Guesses that the data have refuted do the same.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from campaigns.data.runs import Run
from campaigns.engine.fitting import fit_problem
from campaigns.engine.setup import Setup
from estimation import DirectEstimator, Fit
from estimation.inference.prediction import new_run_parameters
from estimation.likelihood.prior import with_priors
from simulators.errors import SeqdoeError
from simulators.model import Array
from simulators.prior import Prior

_HOPELESS = 10.0  # a standard error of so many times the value
_DECADE = math.log(10)


def is_sound(fit: Fit) -> bool:
    stationarity = fit.optimum.stationarity
    if not fit.converged or stationarity.at_bound.any() or stationarity.runaway:
        return False
    if fit.spread.covariance.singular:
        return False
    prefactors = [pair.prefactor for pair in fit.descent.pairs]
    for index, each in enumerate(fit.parameters.values()):
        # A parameter that may well be 0 has a large relative error, and no harm comes of it.
        far_out = abs(each.estimate) > abs(fit.problem.guess[index]) or fit.problem.low[index] >= 0
        vague = (each.std_error or 0.0) > _HOPELESS * abs(each.estimate)
        if vague and far_out and index not in prefactors:
            return False
    return True


def fallback_values(setup: Setup, fit: Fit, measured: Sequence[Run]) -> Array | None:
    """The fit under weak priors around the guesses: as near to those as the data allow."""
    problem = fit_problem(setup, measured)
    if fit.converged and fit.spread.measurable:
        levels = fit.noise[: len(setup.noise)]
        problem = replace(problem, noise=tuple(replace(each, known=True) for each in levels))
    stated = {prior.index for prior in setup.priors}
    weak = [_weak_prior(setup, index) for index in range(len(setup.names)) if index not in stated]
    estimator = DirectEstimator(form=setup.spec.fit.reparameterization, search="local")
    try:
        found = estimator.fit(
            with_priors(problem, [*setup.priors, *weak]), np.random.default_rng(0), None
        )
    except SeqdoeError:
        return None
    return new_run_parameters(found)[0] if found.converged else None


def _weak_prior(setup: Setup, index: int) -> Prior:
    parameter, terms = setup.parameters[index], setup.graph.arrhenius_terms
    if any(term.energy == parameter.name for term in terms) and parameter.guess:
        return Prior(index, "normal", parameter.guess, abs(parameter.guess) / 2)
    if parameter.guess > 0 and any(term.prefactor == parameter.name for term in terms):
        return Prior(index, "lognormal", math.log(parameter.guess), 8 * _DECADE)
    if parameter.guess > 0 and parameter.low >= 0:
        return Prior(index, "lognormal", math.log(parameter.guess), _DECADE)
    return Prior(index, "normal", parameter.guess, 10 * (abs(parameter.guess) or 1.0))
