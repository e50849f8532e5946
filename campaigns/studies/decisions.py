"""What the recommended conditions are truly worth."""

from functools import lru_cache

import numpy as np

from campaigns.engine.design.decision.goal import goal_of
from campaigns.engine.design.decision.recommending import recommend
from campaigns.engine.design.optimizers import optimizer_of
from campaigns.engine.design.safety import limits_at
from campaigns.engine.loop import Assessment
from campaigns.virtual.truth import Truth
from doe.merits.linearization import Linearization
from doe.merits.process import Objective
from doe.process.optimum import best_run
from doe.region.limits import Limits
from simulators.errors import InputError, SeqdoeError
from simulators.ordered import at_order

READINGS = ("true_loss", "expected_loss", "breaks_limit")

_ROUNDING = 1e-6  # of a limit's largest margin


class DecisionScores:
    """Against the best that the true model allows, in runs that go as they were set."""

    def __init__(self, truth: Truth) -> None:
        self._values = truth.lab.truth
        try:
            self._goal = goal_of(truth.setup)
        except InputError as error:
            raise InputError(f"{error} The true model needs every name of [optimize].") from None
        self._truth_at = lru_cache(maxsize=None)(self._at_order)

    def of(self, assessment: Assessment) -> dict[str, float | None]:
        """Nothing, unless conditions are recommended. Breaking a limit earns no negative loss."""
        fit, setup = assessment.fit, assessment.setup
        if not (fit and fit.converged and setup.spec.optimize):
            return {}
        try:
            found = recommend(setup, fit, assessment.measured, assessment.rival_fits)
        except SeqdoeError:
            return {}
        if not found.feasible:
            return {}
        order = len(assessment.measured) + 1 if self._goal.process.system.ordered else 1
        (objective, limits, best), run = self._truth_at(order), found.found.run
        broken = False
        with np.errstate(all="ignore"):
            if limits:
                margins = limits.finely().margins(run).reshape(-1, len(limits.labels))
                sizes = np.abs(margins).max(axis=0, where=np.isfinite(margins), initial=0.0)
                broken = not (margins >= -_ROUNDING * sizes).all()
            loss = max(best - float(objective.terms(run)[0, 0, 0]), 0.0)
        return dict(zip(READINGS, (loss, found.loss, float(broken)), strict=True))

    def _at_order(self, order: int) -> tuple[Objective, Limits | None, float]:
        goal, process = self._goal, self._goal.process
        model, none = at_order(process.model, order), np.empty((0, len(self._values)))
        true = Linearization(model, process.parameters, self._values, process.noise, none)
        objective = Objective(true.predict, goal.objective, goal.sign)
        limits = limits_at(process, true) if process.graph.limit_labels else None
        optimizer, rng = optimizer_of(goal.setup), np.random.default_rng(0)
        try:
            with np.errstate(all="ignore"):
                run = best_run(goal.surface(limits), objective, optimizer, rng).run
        except SeqdoeError:  # no run truly keeps the limits
            return objective, limits, np.nan
        return objective, limits, float(objective.terms(run)[0, 0, 0])
