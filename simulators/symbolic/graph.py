"""A system's expressions as one CasADi graph."""

import math
import operator
from collections.abc import Callable, Iterable
from functools import reduce
from graphlib import CycleError, TopologicalSorter
from typing import Any

import casadi as ca
import numpy as np

from simulators.errors import suggest
from simulators.language.arrhenius import describe_term
from simulators.language.expressions import Call, Expression, Name, Node
from simulators.language.levels import by_level
from simulators.language.system import System
from simulators.language.variables import ArrheniusTerm
from simulators.model import Array, Indices, Runs

Symbolic = Any  # a CasADi SX matrix

_OPERATIONS: dict[str, Callable[..., Symbolic]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "neg": operator.neg,
    "exp": ca.exp,
    "log": ca.log,
    "log10": ca.log10,
    "sin": ca.sin,
    "cos": ca.cos,
    "tan": ca.tan,
    "arctan": ca.atan,
    "tanh": ca.tanh,
    "abs": ca.fabs,
    "min": lambda *values: reduce(ca.fmin, values),
    "max": lambda *values: reduce(ca.fmax, values),
    "select": lambda factor, *cases: sum(  # level, value, level, value, ...
        ca.if_else(factor == level, value, 0)
        for level, value in zip(cases[::2], cases[1::2], strict=True)
    ),
}


def symbols(name: str, count: int) -> Symbolic:
    return ca.SX.sym(name, count)


def column(entries: Iterable[Symbolic]) -> Symbolic:
    return ca.vertcat(ca.SX(0, 1), *entries)


class Graph:
    """Symbols for a system's quantities, and its expressions in terms of them.

    The switch points of all profiles cut the axis into segments. `segment` is a one-hot vector
    that says which one is in force, and so picks each profile's setting.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self.switches: Array = np.unique([t for f in system.factors for t in f.switch_at])
        self.parameters = symbols("parameter", len(system.parameters))
        self.settings = symbols("setting", sum(factor.width for factor in system.factors))
        self.chosen, self.order = ca.vertsplit(
            self.settings, [0, self.settings.numel() - system.ordered, self.settings.numel()]
        )
        self.solved = symbols("solved", len(system.solved))
        self.position = symbols("position", 1 if system.axis else 0)
        self.segment = symbols("segment", len(self.switches) + 1 if len(self.switches) else 0)
        self.arrhenius_terms: list[ArrheniusTerm] = []

        self._values: dict[str, Symbolic] = {"pi": ca.SX(math.pi)}
        self._values |= {name: ca.SX(value) for name, value in system.constants.items()}
        self._values |= {name: self.parameters[i] for i, name in enumerate(system.parameters)}
        self._values |= {name: self.solved[i] for i, name in enumerate(system.solved)}
        self._values |= self._factor_values()
        if system.axis:
            self._values[system.axis.name] = self.position
        for name in self._equation_order():
            self._values[name] = self.evaluate(system.equations[name])
        responses = {name: self.evaluate(each) for name, each in system.responses.items()}

        # Limits need the model; the other constraints need only the settings.
        self.limit_labels: list[str] = []
        self.constraint_labels: list[str] = []
        self.constraint_equalities: list[bool] = []
        limits, margins, ceilings = [], [], []
        predicted = column([self.parameters, self.solved, self.position, self.order])
        for relation in system.constraints:
            constraint = relation.margin
            margin = self.evaluate(constraint, responses)
            if ca.depends_on(margin, predicted):
                if relation.equality:
                    raise constraint.error("a prediction cannot be held exactly. Use <= or >=.")
                limits.append(margin)
                ceiling = self.evaluate(relation.greater, responses)
                moves = ca.depends_on(ceiling, column([predicted, self.segment]))
                ceilings.append(ca.SX(0) if moves else ceiling)
                self.limit_labels.append(constraint.text)
            else:
                for each in self._in_every_segment(margin):
                    margins.append(each)
                    self.constraint_labels.append(constraint.text)
                    self.constraint_equalities.append(relation.equality)
        self.outputs = column([*responses.values(), *limits])
        self.constraint_margins = column(margins)
        self.ceilings = column(ceilings)  # what a prediction must stay below; else 0

    def evaluate(
        self, expression: Expression, overriding: dict[str, Symbolic] | None = None
    ) -> Symbolic:
        values = self._values | overriding if overriding else self._values
        expression = by_level(expression, self.system)
        for name in expression.names:
            if name not in values:
                hint = suggest(name, [*values, *self.system.equations, *self.system.per_level])
                raise expression.error(f"'{name}' is not declared. {hint}")

        def build(node: Node) -> Symbolic:
            if isinstance(node, Name):
                return values[node.name]
            if not isinstance(node, Call):
                return ca.SX(node)
            value = apply(node, [build(argument) for argument in node.arguments])
            if value.is_constant() and not math.isfinite(float(value)):
                raise expression.error("a part is not a finite number. Check its arithmetic.")
            return value

        def apply(node: Call, arguments: list[Symbolic]) -> Symbolic:
            if node.function == "arrhenius":
                return self._arrhenius(describe_term(node, expression, self.system), *arguments)
            if node.function == "**":
                return self._power(*arguments)
            if node.function == "sqrt":
                return self._power(arguments[0], ca.SX(0.5))
            return _OPERATIONS[node.function](*arguments)

        return build(expression.tree)

    def starting_value(self, expression: Expression) -> Symbolic:
        """An initial value or a guess, which is needed before anything has been solved."""
        value = self.evaluate(expression)
        if ca.depends_on(value, self.solved):
            raise expression.error("use only constants, parameters and factors.")
        return value

    def in_segment(self, value: Symbolic, index: int) -> Symbolic:
        if not self.segment.numel():
            return value
        return ca.substitute(value, self.segment, ca.SX(np.eye(self.segment.numel())[index]))

    def segment_at(self, positions: Array) -> Array:
        """(positions, segments), one-hot. A switch point belongs to the segment that it ends."""
        index: Indices = np.searchsorted(self.switches, positions)
        return np.asarray(index[:, None] == np.arange(self.segment.numel()), dtype=float)

    def parameters_by_run(self, parameters: Array, runs: Runs) -> Array:
        return np.broadcast_to(parameters, (runs.count, len(self.system.parameters)))

    def _in_every_segment(self, value: Symbolic) -> list[Symbolic]:
        if not ca.depends_on(value, self.segment):
            return [value]
        return [self.in_segment(value, index) for index in range(self.segment.numel())]

    def _factor_values(self) -> dict[str, Symbolic]:
        values, first = {}, 0
        for factor in self.system.factors:
            if factor.switch_at:
                steps = np.searchsorted(factor.switch_at, [*self.switches, np.inf])
                values[factor.name] = ca.dot(self.segment, self.settings[(first + steps).tolist()])
            else:
                values[factor.name] = self.settings[first]
            first += factor.width
        return values

    def _equation_order(self) -> list[str]:
        equations = self.system.equations
        uses = {name: [n for n in each.names if n in equations] for name, each in equations.items()}
        try:
            return list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            cycle = error.args[1]
            raise equations[cycle[0]].error(
                f"the definitions go in a circle ({' -> '.join(cycle)}). Break the circle, "
                "or declare one of them in [unknowns]."
            ) from None

    def _arrhenius(
        self, term: ArrheniusTerm, prefactor: Symbolic, energy: Symbolic, temperature: Symbolic
    ) -> Symbolic:
        if term not in self.arrhenius_terms:
            self.arrhenius_terms.append(term)
        scale, offset = term.to_kelvin
        return prefactor * ca.exp(-energy / (term.gas_constant * (scale * temperature + offset)))

    def _power(self, base: Symbolic, exponent: Symbolic) -> Symbolic:
        """base**exponent, with finite derivatives at a concentration of zero."""
        if exponent.is_constant() and (base.is_constant() or float(exponent).is_integer()):
            return base**exponent
        # An integrator overshoots zero by its tolerance, which must not end the solve.
        integrated = bool(self.system.states) and ca.depends_on(base, self.solved)
        at_zero = base <= 0 if integrated else base == 0
        regular = ca.if_else(at_zero, 1, base) ** exponent
        limit = ca.if_else(exponent < 0, math.inf, (exponent == 0) + (exponent == 1) * base)
        return ca.if_else(at_zero, limit, regular)
