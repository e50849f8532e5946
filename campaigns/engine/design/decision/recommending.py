"""The best conditions that keep every limit with confidence, or else the nearest."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from campaigns.data.runs import Run
from campaigns.engine.design.decision.chances import Chances, Verdict
from campaigns.engine.design.decision.goal import Goal, goal_of
from campaigns.engine.design.optimizers import optimizer_of
from campaigns.engine.readings import Readings
from campaigns.engine.rivals import RivalFits
from campaigns.engine.setup import Setup
from campaigns.engine.stages import plausible_others
from doe.merits.decision import Stakes
from doe.merits.process import Objective
from doe.process.optimum import Optimum, best_run, nearest_run, under
from doe.process.stakes import Lagrangian, stakes_at
from doe.region.joint_limits import joined, stretched
from doe.region.limits import Limits
from estimation import Estimate, Fit
from estimation.inference.prediction import averaging
from simulators.errors import InputError, SeqdoeError
from simulators.model import Array
from simulators.progress import stage

_ROUNDS = 5
_CLOSE = 0.02  # a share of a safety margin
_SPARE = 0.002

Stretches = Mapping[str, Mapping[str, float]]  # by model and by limit

_latest: list[tuple[Setup, Fit, "Recommendation"]] = []


@dataclass(frozen=True, kw_only=True)
class Recommendation:
    """`by_model` has the verdicts of the reported model, and then of each plausible other one.

    Unless it is `optimal`, `found` is only the run that comes nearest to keeping the limits.
    """

    chances: Chances
    found: Optimum
    optimal: bool
    limits: Limits | None
    by_model: Mapping[str, Sequence[Verdict]]

    @property
    def goal(self) -> Goal:
        return self.chances.goal

    @property
    def settings(self) -> Array:
        return np.asarray(self.found.run.settings[0])

    @cached_property
    def objective(self) -> Estimate:
        with np.errstate(all="ignore"):
            return self.chances.objective(self.found.run)

    @cached_property
    def verdicts(self) -> list[tuple[str, Verdict]]:
        """For each constraint, by the model under which it is least likely to hold."""
        named = [(name, each) for name, own in self.by_model.items() for each in own]
        return [
            min(
                (pair for pair in named if pair[1].condition.relation == own.condition.relation),
                key=lambda pair: (pair[1].holds, pair[1].probability or 0.0),
            )
            for own in next(iter(self.by_model.values()))
        ]

    @property
    def feasible(self) -> bool:
        return all(each.holds for _, each in self.verdicts)

    @cached_property
    def binding(self) -> set[str]:
        if not self.optimal:
            return {each.condition.label for _, each in self.verdicts if not each.holds}
        with np.errstate(all="ignore"):
            labels = Lagrangian.at(self.found.surface, self.found.exact.points[0]).binding
        return {label.partition(" by '")[0] for label in labels}

    @cached_property
    def stakes(self) -> Stakes | None:
        """None without error bars. While nothing is feasible, those of the limits that fail."""
        if (covariance := self.chances.covariance) is None:
            return None
        with np.errstate(all="ignore"):
            if self.optimal and self.feasible:
                return stakes_at(self.found, covariance.root)
            failing = [v.gradient for v in next(iter(self.by_model.values())) if not v.holds]
            rows = np.array(failing).reshape(-1, len(covariance.root))
            rows = rows / (np.linalg.norm(rows @ covariance.root, axis=1, keepdims=True) + 1e-300)
        return Stakes(rows, np.zeros(len(rows)), rows[:0], rows[:0], np.zeros(0))

    @cached_property
    def loss(self) -> float | None:
        """By how much the objective is expected to fall short of what exact parameters allow."""
        covariance, stakes = self.chances.covariance, self.stakes
        if not (covariance and stakes and self.optimal and self.feasible):
            return None
        errors = covariance.std_errors(stakes.gradients)
        determined = np.isfinite(errors).all() and self.objective.interval
        return float(stakes.loss(errors**2)[0]) if determined else None

    @property
    def dearest_gradient(self) -> Array:
        """By the fit's parameters: of the quantity whose error costs most, or of the objective."""
        covariance, stakes, gradient = self.chances.covariance, self.stakes, None
        if covariance and stakes and len(stakes.gradients):
            variances = ((stakes.gradients @ covariance.root) ** 2).sum(axis=1)
            gradient = stakes.gradients[(variances * stakes.loss(variances)[1]).argmax()]
        if gradient is None or not gradient.any():
            gradient = self.chances.gradient(self.found.run)
        return np.asarray(gradient @ averaging(self.chances.fit))


def recommend(
    setup: Setup, fit: Fit, measured: Sequence[Run], rival_fits: RivalFits | None
) -> Recommendation:
    """The stop rule, the criterion and a study ask about one fit in turn, so the last is kept."""
    for known_setup, known_fit, recommendation in _latest[:]:
        if known_setup is setup and known_fit is fit:
            return recommendation
    upcoming = Readings.of(setup, measured).upcoming
    models = {setup.model_name: Chances(goal_of(setup), fit, upcoming)} | {
        other.model_name: Chances(goal_of(other), own, upcoming)
        for other, own in plausible_others(setup, rival_fits)
        if other.spec.optimize
    }
    with np.errstate(all="ignore"), setup.naming_the_spec():
        try:
            recommendation = _search(setup, models)
        except InputError as error:
            if models[setup.model_name].goal.spec.constraints:
                error.args = (str(error).replace("design.constraints", "optimize.constraints"),)
            raise
    _latest[:] = [(setup, fit, recommendation)]
    return recommendation


@stage("Optimizing", unit="points tried")
def _search(setup: Setup, models: Mapping[str, Chances]) -> Recommendation:
    """Each round sets the margins to what the verdicts at the last optimum call for."""
    leader, rng, last = models[setup.model_name], np.random.default_rng(0), None
    goal, optimizer = leader.goal, optimizer_of(setup)
    objective = Objective(leader.linearization.predict, goal.objective, goal.sign)
    stretches: Stretches = {name: each.first_stretches() for name, each in models.items()}
    for count in range(_ROUNDS):
        limits, found = _limits(models, stretches), None
        if last and last.optimal and limits:
            with suppress(SeqdoeError):
                found = under(last.found, limits, rng)
        try:
            found, optimal = (
                found or best_run(goal.surface(limits), objective, optimizer, rng),
                True,
            )
        except SeqdoeError:
            if limits is None:
                raise
            found, optimal = nearest_run(goal.surface(None), limits, optimizer, rng), False
        last = _judged(models, found, optimal, limits)
        needed = _needed(last, stretches, 1 + _SPARE * 3**count)
        changes = [
            abs(needed[name][label] - own) > _CLOSE * own
            for name in models
            for label, own in stretches[name].items()
            if label in last.binding
        ]
        unknown = any(each.probability is None for _, each in last.verdicts)
        if unknown or (last.feasible == optimal and not (optimal and any(changes))):
            break
        stretches = needed
    assert last is not None
    hopeless = any((v.probability or 0) < 1 - v.condition.safety for _, v in last.verdicts)
    if limits and hopeless and not (last.optimal or unknown):  # no uncertainty bridges the gap
        plain = replace(limits, spread=None)
        last = _judged(
            models, nearest_run(goal.surface(None), plain, optimizer, rng), False, limits
        )
    return last


def _judged(
    models: Mapping[str, Chances], found: Optimum, optimal: bool, limits: Limits | None
) -> Recommendation:
    verdicts = {name: each.verdicts(found.run) for name, each in models.items()}
    leader = next(iter(models.values()))
    return Recommendation(
        chances=leader, found=found, optimal=optimal, limits=limits, by_model=verdicts
    )


def _needed(last: Recommendation, used: Stretches, spare: float) -> Stretches:
    return {
        name: {
            label: max(
                (spare * v.stretch for v in verdicts if v.condition.label == label and v.stretch),
                default=own,
            )
            for label, own in used[name].items()
        }
        for name, verdicts in last.by_model.items()
    }


def _limits(models: Mapping[str, Chances], stretches: Stretches) -> Limits | None:
    parts = {n: stretched(each.limits, stretches[n]) for n, each in models.items() if each.limits}
    return joined(parts) if parts else None
