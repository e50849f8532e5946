"""A system's expressions as one CasADi graph."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

import casadi as ca
import numpy as np

from simulators.language.expressions import Call, Expression, Name, Node, Relation
from simulators.language.system import System
from simulators.language.variables import Factor
from simulators.model import Array, Course, Indices, Runs
from simulators.symbolic.scope import Branches, Scope, Symbolic, column, symbols

__all__ = ["Graph", "Symbolic", "column", "symbols"]


class Graph:
    """Symbols for a system's quantities, and its expressions in terms of them.

    The switch points of all profiles cut the axis into stages, and the knots of a run's logs cut
    those into segments. `segment` says which is in force: `stage` is one-hot and so picks each
    profile's setting, and `log_terms` is a row of a `Course`.

    Attributes:
        limit_is_final: For each limit, whether it holds only at the end of a run.
    """

    def __init__(self, system: System) -> None:
        self.system, factors = system, system.factors
        self.switches: Array = np.unique([t for f in factors for t in f.corners[1:] or f.switch_at])
        self.parameters = symbols("parameter", len(system.parameters))
        self.settings = symbols("setting", sum(factor.width for factor in factors))
        self.chosen, self.order = ca.vertsplit(
            self.settings, [0, self.settings.numel() - system.ordered, self.settings.numel()]
        )
        self.solved = symbols("solved", len(system.solved))
        self.position = symbols("position", 1 if system.axis else 0)
        self.stage = symbols("stage", len(self.switches) + 1 if len(self.switches) else 0)
        logged = sum(factor.logged for factor in factors)
        self.log_terms = symbols("log_term", 1 + 3 * logged if logged else 0)
        self.segment = column([self.stage, self.log_terms])
        self.moving = column([self.solved, self.position, self.segment])

        self._scope = self.scope()
        self.arrhenius_terms = self._scope.arrhenius_terms
        self.responses = {name: self.evaluate(each) for name, each in system.responses.items()}
        self._sort_constraints()

    def scope(self, branches: Branches | None = None, clock: Symbolic = None) -> Scope:
        """Ramps and logs are read at `clock`, which is by default the position."""
        system = self.system
        values = {"pi": ca.SX(math.pi)}
        values |= {name: ca.SX(value) for name, value in system.constants.items()}
        values |= {name: self.parameters[i] for i, name in enumerate(system.parameters)}
        values |= {name: self.solved[i] for i, name in enumerate(system.solved)}
        values |= self._factor_values(self.position if clock is None else clock)
        if system.axis:
            values[system.axis.name] = self.position
        return Scope(system, values, branches)

    def evaluate(
        self, expression: Expression, overriding: Mapping[str, Symbolic] | None = None
    ) -> Symbolic:
        return self._scope.evaluate(expression, overriding)

    def at_end(self, expression: Expression) -> Symbolic:
        """A formula with `final()` in it, as an output whose value counts at the end of a run."""
        axis = self.system.axis
        if axis is None or axis.last is None:
            remedy = (
                "Give axis.end or axis.samples." if axis else "Without an [axis], leave it out."
            )
            raise expression.error(f"final() needs the end of a run. {remedy}")

        def unwrapped(node: Node, kept: bool) -> Node:
            if not isinstance(node, Call):
                return node
            if node.function == "final":  # else any one value that stays the same along the run
                return unwrapped(node.arguments[0], kept) if kept else Name("final(...)")
            return Call(node.function, tuple(unwrapped(each, kept) for each in node.arguments))

        names = self.responses | {"final(...)": symbols("final", 1)}
        outside = self.evaluate(replace(expression, tree=unwrapped(expression.tree, False)), names)
        if ca.depends_on(outside, self.moving):
            raise expression.error(
                "a part outside final() changes along the run. Put final() around that too."
            )
        return self.evaluate(replace(expression, tree=unwrapped(expression.tree, True)), names)

    def starting_value(self, expression: Expression) -> Symbolic:
        """An initial value or a guess, which is needed before anything has been solved."""
        value = self.evaluate(expression)
        if ca.depends_on(value, self.solved):
            raise expression.error("use only constants, parameters and factors.")
        return value

    def in_stage(self, value: Symbolic, index: int) -> Symbolic:
        """In a run that goes as it was set."""
        if not self.segment.numel():
            return value
        one_hot = (np.arange(self.segment.numel()) == index) & (index < self.stage.numel())
        return ca.substitute(value, self.segment, ca.SX(one_hot.astype(float)))

    def segment_at(self, positions: Array, course: Course | None = None) -> Array:
        """(positions, `segment`). A switch point or a knot belongs to the segment that it ends."""
        index: Indices = np.searchsorted(self.switches, positions)
        table = np.zeros((len(positions), self.segment.numel()))
        table[:, : self.stage.numel()] = index[:, None] == np.arange(self.stage.numel())
        if course and self.log_terms.numel():
            table[:, self.stage.numel() :] = course.at(positions)
        return table

    def segment_of_rows(self, runs: Runs) -> Array:
        assert runs.positions is not None
        table = self.segment_at(runs.positions)
        for run, rows in enumerate(runs.row_slices() if runs.courses else ()):
            table[rows] = self.segment_at(runs.positions[rows], runs.course(run))
        return table

    def parameters_by_run(self, parameters: Array, runs: Runs) -> Array:
        return np.broadcast_to(parameters, (runs.count, len(self.system.parameters)))

    def _sort_constraints(self) -> None:
        """Limits need the model; the other constraints need only the settings."""
        self.limit_labels: list[str] = []
        self.limit_is_final: list[bool] = []
        limits, ceilings, plain = [], [], self._rate_limits()
        predicted = column([self.parameters, self.solved, self.position, self.order])
        for relation in self.system.constraints:
            text, final = relation.margin.text, relation.margin.calls("final")
            margin, ceiling = (
                self.at_end(each) if each.calls("final") else self.evaluate(each, self.responses)
                for each in (relation.margin, relation.greater)
            )
            if (margins := self._from_settings(relation, margin, final=final)) is not None:
                plain += [(text, relation.equality, each) for each in margins]
                continue
            if relation.equality:
                raise relation.margin.error("a prediction cannot be held exactly. Use <= or >=.")
            limits.append(margin)
            moves = ca.depends_on(ceiling, column([predicted, self.segment]))
            ceilings.append(ca.SX(0) if moves else ceiling)
            self.limit_labels.append(text)
            self.limit_is_final.append(final)
        self.outputs = column([*self.responses.values(), *limits])
        self.ceilings = column(ceilings)  # what a prediction must stay below; else 0
        self.constraint_labels = [text for text, _, _ in plain]
        self.constraint_equalities = [equality for _, equality, _ in plain]
        self.constraint_margins = column(margin for _, _, margin in plain)

    def _from_settings(
        self, relation: Relation, margin: Symbolic, *, final: bool
    ) -> list[Symbolic] | None:
        """The margin wherever it may be least, unless that takes a look along the whole run."""
        axis = self.system.axis
        if ca.depends_on(margin, column([self.parameters, self.solved, self.order])):
            return None
        if axis is None or not ca.depends_on(margin, self.moving):
            return [margin]
        if final and self.system.open_ended:
            return None
        if final:
            last = self.in_stage(margin, int(np.searchsorted(self.switches, axis.last or 0.0)))
            return [ca.substitute(last, self.position, ca.SX(axis.last))]
        stages = [self.in_stage(margin, index) for index in range(max(self.stage.numel(), 1))]
        if not ca.depends_on(column(stages), self.position):
            return stages
        by_ramps = self.scope(clock=ca.SX(0)).evaluate(relation.margin, self.responses)
        if ca.depends_on(by_ramps, self.position) or not ca.is_linear(margin, self.position):
            return None
        edges = pairwise([axis.start, *self.switches])
        return [
            ca.substitute(each, self.position, ca.SX(at))
            for index, (each, ends) in enumerate(zip(stages, edges, strict=False))
            for at in ends[index > 0 and not self._steps_at(ends[0]) :]
        ]

    def _steps_at(self, position: float) -> bool:
        return any(position in each.switch_at and not each.corners for each in self.system.factors)

    def _rate_limits(self) -> list[tuple[str, bool, Symbolic]]:
        limits = []
        for factor, own in self._settings_by_factor():
            for index, (begin, end) in enumerate(pairwise(factor.corners)):
                if factor.max_rate is not None:
                    label = f"factors.{factor.name}.max_rate = {factor.max_rate:g}"
                    most, change = factor.max_rate * (end - begin), own[index + 1] - own[index]
                    limits += [(label, False, most - change), (label, False, most + change)]
        return limits

    def _settings_by_factor(self) -> list[tuple[Factor, Symbolic]]:
        edges = np.cumsum([0, *(factor.width for factor in self.system.factors)]).tolist()
        return list(zip(self.system.factors, ca.vertsplit(self.settings, edges), strict=True))

    def _factor_values(self, clock: Symbolic) -> dict[str, Symbolic]:
        values, first_term, ends = {}, 1, [*self.switches, np.inf]
        for factor, own in self._settings_by_factor():
            value = own
            if factor.corners:
                corners = np.array(factor.corners)
                before = np.searchsorted(corners[1:], ends).tolist()
                slopes = column([(own[1:] - own[:-1]) / np.diff(corners), 0])
                passed = clock - ca.dot(self.stage, ca.SX(corners[before]))
                value = (
                    ca.dot(self.stage, own[before]) + ca.dot(self.stage, slopes[before]) * passed
                )
            elif factor.switch_at:
                value = ca.dot(self.stage, own[np.searchsorted(factor.switch_at, ends).tolist()])
            if factor.logged:
                has_log, offset, slope = ca.vertsplit(self.log_terms[first_term : first_term + 3])
                recorded = own[0] + offset + slope * (clock - self.log_terms[0])
                value, first_term = ca.if_else(has_log, recorded, value), first_term + 3
            values[factor.name] = value
        return values
