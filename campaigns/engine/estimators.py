"""The estimator that a spec's `[fit]` table names."""

from dataclasses import replace
from functools import lru_cache

import casadi as ca
import numpy as np

from campaigns.engine.setup import Setup
from estimation import DirectEstimator, Estimator
from estimation.integral import IntegralEstimator, IntegralOptions
from estimation.likelihood.determinant import Determinant
from estimation.likelihood.objectives import Objective, Unweighted, Weighted
from estimation.search.classical import CLASSICAL_SOLVERS
from estimation.search.solvers import TrustRegion
from simulators.errors import InputError
from simulators.language.expressions import parse
from simulators.model import Array
from simulators.symbolic.graph import symbols


@lru_cache(maxsize=8)
def estimator_of(setup: Setup) -> Estimator:
    if setup.parts.estimator:
        return setup.parts.estimator
    fit = setup.spec.fit
    with setup.naming_the_spec():
        classical = CLASSICAL_SOLVERS.get(fit.solver)
        direct = DirectEstimator(
            objective=_objective(setup),
            solver=classical or TrustRegion(),
            form=fit.reparameterization,
            # A classical solver is chosen for its trace, which should start at the guess.
            search=fit.search or ("local" if classical else "multistart"),
            global_starts=fit.global_starts,
            max_evaluations=fit.max_evaluations,
        )
        if fit.method == "integral":
            options = IntegralOptions(**dict(fit.integral))
            integral = IntegralEstimator(setup.graph, options, direct, setup.priors)
            integral.check_model()
            return integral
        if not setup.system.states:
            return direct
        starter = IntegralEstimator(
            setup.graph, None, DirectEstimator(form=direct.form), setup.priors
        )
        return replace(direct, first_estimates=starter.first_estimates)


def _objective(setup: Setup) -> Objective:
    fit = setup.spec.fit
    if fit.objective == "determinant":
        return Determinant(_dependencies(setup) if fit.dependencies else None)
    if fit.dependencies:
        raise InputError('fit.dependencies: they need fit.objective = "determinant".')
    return Weighted() if fit.objective == "weighted" else Unweighted()


def _dependencies(setup: Setup) -> Array:
    """(dependencies, responses): the coefficients of each linear combination."""
    names = setup.layout.responses
    responses = symbols("response", len(names))
    rows = []
    for text in setup.spec.fit.dependencies:
        expression = parse(text, "fit.dependencies")
        value = setup.graph.evaluate(expression, {n: responses[i] for i, n in enumerate(names)})
        slopes = ca.densify(ca.jacobian(value, responses))
        if not slopes.is_constant() or slopes.is_zero():
            raise expression.error('write a linear combination of responses, such as "A + 2*B".')
        rows.append(np.array(ca.DM(slopes)).ravel())
    if np.linalg.matrix_rank(np.array(rows)) >= len(names):
        raise InputError("fit.dependencies: they leave nothing to fit. Remove one.")
    return np.array(rows)
