"""Choosing runs for a spec."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from campaigns.belief import Belief, belief_of
from campaigns.matching import unmatched
from campaigns.runs import Run
from campaigns.setup import Setup
from campaigns.spec.planning import MAX_BATCH
from doe.criteria import DOptimal
from doe.limits import Limits, trajectory_checks
from doe.optimizers import GradientMultistart
from doe.planner import Design, DesignProblem, choose_runs
from doe.region import Region
from estimation import Fit
from simulators.errors import InputError
from simulators.information import Covariance
from simulators.lab import VirtualLab


@dataclass(frozen=True)
class Plan:
    """New runs, and the belief that they were chosen on."""

    runs: list[Run]
    belief: Belief
    design: Design | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Designer:
    """With `true_limits`, limits are judged by that lab's model and not by the estimates."""

    setup: Setup
    true_limits: VirtualLab | None = None

    @cached_property
    def region(self) -> Region:
        with self.setup.naming_the_spec():
            return Region(self.setup.layout.factors, self.setup.layout.axis)

    def belief(self, fit: Fit | None, measured: Sequence[Run], planned: Sequence[Run]) -> Belief:
        return belief_of(self.setup, self.region, fit, measured, planned)

    def outstanding_initial(self, fit: Fit | None, measured: Sequence[Run]) -> list[Run]:
        """The spec's initial runs not yet made; none, if other data have made them needless."""
        initial, layout = self.setup.initial_runs, self.setup.layout
        left = unmatched(layout, initial, measured)
        if not left or len(initial) - len(left) == len(measured):
            return left
        rows = self.belief(fit, measured, []).knowledge.rows
        return left if Covariance.from_rows(rows, self.setup.model.accuracy).singular else []

    def choose(
        self, belief: Belief, count: int, rng: np.random.Generator, *, population: bool = False
    ) -> Plan:
        if not 1 <= count <= MAX_BATCH:
            raise InputError(f"A design of {count} runs was asked for. Give 1 to {MAX_BATCH}.")
        problem = self.problem(belief)
        with self.setup.naming_the_spec():
            design = choose_runs(problem, count, rng, population=population)
        warnings = [*belief.warnings, *self.limit_warnings(belief), *design.warnings]
        if design.runs.count > count:
            warnings.append(
                f"It takes {design.runs.count} runs to determine the parameters, so that many "
                "were designed together."
            )
        return Plan(self.setup.layout.unmeasured(design.runs), belief, design, tuple(warnings))

    def problem(self, belief: Belief) -> DesignProblem:
        parts = self.setup.parts
        return DesignProblem(
            belief.knowledge,
            self.region,
            self.setup.constraints,
            self.limits(belief),
            parts.criterion or DOptimal(),
            parts.optimizer or GradientMultistart(),
        )

    def limits(self, belief: Belief) -> Limits | None:
        setup = self.setup
        if not setup.graph.limit_labels:
            return None
        checks = trajectory_checks(setup.layout.axis, setup.layout.factors)
        limits = Limits(tuple(setup.graph.limit_labels), belief.knowledge.predict, None, checks)
        if lab := self.true_limits:
            return replace(
                limits, predict=lambda runs, order: lab.model.predict(lab.truth, runs, order)
            )
        if setup.spec.design.safety == 0.5 or not (belief.fit and belief.covariance):
            return limits
        quantile = belief.fit.quantile(setup.spec.design.safety)
        return replace(limits, spread=belief.covariance.root * quantile)

    def limit_warnings(self, belief: Belief) -> list[str]:
        if not self.setup.graph.limit_labels or self.true_limits:
            return []
        if belief.covariance is None and (self.setup.spec.design.safety > 0.5 or not belief.fit):
            basis = "estimates" if belief.fit else "guesses"
            return [
                f"There is no uncertainty estimate yet, so the limits are kept only at the "
                f"{basis}, with no safety margin. Check these runs yourself."
            ]
        if belief.covariance and belief.covariance.singular:
            return [
                "The safety margin of the limits cannot allow for the parameters that the data do "
                "not determine yet. Check these runs yourself."
            ]
        return []
