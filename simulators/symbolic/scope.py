"""Formulas as CasADi expressions, given a value for each name."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from graphlib import CycleError, TopologicalSorter
from typing import Any

import casadi as ca

from simulators.errors import suggest
from simulators.language.arrhenius import describe_term
from simulators.language.expressions import CONDITIONS, Call, Expression, Name, Node
from simulators.language.levels import by_level
from simulators.language.system import System
from simulators.language.variables import ArrheniusTerm

Symbolic = Any  # a CasADi SX matrix

_SMOOTH: dict[str, Callable[..., Symbolic]] = {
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
    "select": lambda factor, *cases: sum(  # level, value, level, value, ...
        ca.if_else(factor == level, value, 0)
        for level, value in zip(cases[::2], cases[1::2], strict=True)
    ),
}


def symbols(name: str, count: int) -> Symbolic:
    return ca.SX.sym(name, count)


def column(entries: Iterable[Symbolic]) -> Symbolic:
    return ca.vertcat(ca.SX(0, 1), *entries)


class Branches:
    """The operations that are not smooth, decided afresh at each point.

    `within` is the formula that they stand in.
    """

    def exceeds(self, a: Symbolic, b: Symbolic, within: Expression) -> Symbolic:
        return a > b

    def reaches(self, a: Symbolic, b: Symbolic, within: Expression) -> Symbolic:
        return a >= b

    def larger(self, a: Symbolic, b: Symbolic, within: Expression) -> Symbolic:
        return ca.fmax(a, b)

    def smaller(self, a: Symbolic, b: Symbolic, within: Expression) -> Symbolic:
        return ca.fmin(a, b)

    def magnitude(self, a: Symbolic, within: Expression) -> Symbolic:
        return ca.fabs(a)

    def floor(self, a: Symbolic, within: Expression) -> Symbolic:
        return ca.floor(a)


class Scope:
    """The system's named equations, on top of `values` for all that is declared."""

    def __init__(
        self, system: System, values: Mapping[str, Symbolic], branches: Branches | None = None
    ) -> None:
        self._system, self._branches = system, branches or Branches()
        self._solved = column(values[name] for name in system.solved)
        self.values = dict(values)
        self.arrhenius_terms: list[ArrheniusTerm] = []
        for name in _in_order(system.equations):
            self.values[name] = self.evaluate(system.equations[name])

    def evaluate(
        self, expression: Expression, overriding: Mapping[str, Symbolic] | None = None
    ) -> Symbolic:
        values = {**self.values, **overriding} if overriding else self.values
        expression = by_level(expression, self._system)
        for name in expression.names:
            if name not in values:
                hint = suggest(name, [*values, *self._system.equations, *self._system.per_level])
                raise expression.error(f"'{name}' is not declared. {hint}")

        def build(node: Node) -> Symbolic:
            if isinstance(node, Name):
                return values[node.name]
            if not isinstance(node, Call):
                return ca.SX(node)
            value = self._apply(node, [build(each) for each in node.arguments], expression)
            if value.is_constant() and not math.isfinite(float(value)):
                raise expression.error("a part is not a finite number. Check its arithmetic.")
            return value

        return build(expression.tree)

    def _apply(self, node: Call, arguments: list[Symbolic], within: Expression) -> Symbolic:
        if node.function in _SMOOTH:
            return _SMOOTH[node.function](*arguments)
        match node.function:
            case "arrhenius":
                return self._arrhenius(describe_term(node, within, self._system), *arguments)
            case "**":
                return self._power(*arguments)
            case "sqrt":
                return self._power(arguments[0], ca.SX(0.5))
            case "final":
                raise within.error("final() can stand only in a constraint or an objective.")
        return self._branching(node, arguments, within)

    def _branching(self, node: Call, arguments: list[Symbolic], within: Expression) -> Symbolic:
        branches, a, b = self._branches, arguments[0], arguments[-1]

        def truth(index: int) -> Symbolic:
            given = node.arguments[index]
            if isinstance(given, Call) and given.function in CONDITIONS:
                return arguments[index]
            return nonzero(arguments[index])

        def nonzero(value: Symbolic) -> Symbolic:
            return branches.exceeds(branches.magnitude(value, within), ca.SX(0), within)

        match node.function:
            case "abs":
                return branches.magnitude(a, within)
            case "min" | "max":
                pick = branches.smaller if node.function == "min" else branches.larger
                return reduce(lambda one, other: pick(one, other, within), arguments)
            case "mod":
                return a - b * branches.floor(a / b, within)
            case "if":
                return ca.if_else(truth(0), arguments[1], arguments[2])
            case "and" | "or":
                join = ca.logic_and if node.function == "and" else ca.logic_or
                return reduce(join, map(truth, range(len(arguments))))
            case "==" | "!=":
                return nonzero(a - b) if node.function == "!=" else 1 - nonzero(a - b)
        compare = branches.reaches if "=" in node.function else branches.exceeds
        return compare(a, b, within) if ">" in node.function else compare(b, a, within)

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
        integrated = bool(self._system.states) and ca.depends_on(base, self._solved)
        at_zero = base <= 0 if integrated else base == 0
        regular = ca.if_else(at_zero, 1, base) ** exponent
        limit = ca.if_else(exponent < 0, math.inf, (exponent == 0) + (exponent == 1) * base)
        return ca.if_else(at_zero, limit, regular)


def _in_order(equations: Mapping[str, Expression]) -> list[str]:
    uses = {name: [n for n in each.names if n in equations] for name, each in equations.items()}
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        cycle = error.args[1]
        raise equations[cycle[0]].error(
            f"the definitions go in a circle ({' -> '.join(cycle)}). Break the circle, "
            "or declare one of them in [unknowns]."
        ) from None
