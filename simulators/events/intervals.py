"""Interval arithmetic on expressions: bounds that hold wherever the variables lie within theirs."""

import math
from collections.abc import Callable
from functools import reduce

import casadi as ca

from simulators.symbolic.scope import Symbolic, column

Interval = tuple[Symbolic, Symbolic]

_RISING = (ca.OP_EXP, ca.OP_EXPM1, ca.OP_LOG1P, ca.OP_ATAN, ca.OP_TANH, ca.OP_TWICE)
_STEPPING = (ca.OP_FLOOR, ca.OP_SIGN)


def enclosure(
    expressions: Symbolic, variables: Symbolic, lows: Symbolic, highs: Symbolic
) -> Interval:
    """The lower bounds and the upper bounds. Where nothing is known, they are infinite."""
    known: dict[int, Interval | None] = {  # None for what does not depend on the variables
        variables[i].element_hash(): (lows[i], highs[i]) for i in range(variables.numel())
    }

    def interval(node: Symbolic) -> Interval:
        return known[node.element_hash()] or (node, node)

    roots = [ca.SX(each) for each in ca.densify(expressions).nonzeros()]
    stack = list(roots)
    while stack:
        node = stack.pop()
        if node.element_hash() in known:
            continue
        parts = [] if node.is_leaf() else [node.dep(index) for index in range(node.n_dep())]
        if waiting := [each for each in parts if each.element_hash() not in known]:
            stack += [node, *waiting]
        elif any(known[each.element_hash()] for each in parts):
            known[node.element_hash()] = _bounds(node.op(), *map(interval, parts))
        else:
            known[node.element_hash()] = None
    bounds = [interval(each) for each in roots]
    return column(low for low, _ in bounds), column(high for _, high in bounds)


def _bounds(operation: int, a: Interval, b: Interval = (0, 0)) -> Interval:
    if operation in _RISING or operation in _STEPPING:
        return ca.SX.unary(operation, a[0]), ca.SX.unary(operation, a[1])
    rule = _RULES.get(operation)
    return rule(a, b) if rule else (ca.SX(-math.inf), ca.SX(math.inf))


def _hull(*values: Symbolic) -> Interval:
    return reduce(ca.fmin, values), reduce(ca.fmax, values)


def _ends(a: Interval) -> Interval | tuple[Symbolic]:
    return a[:1] if a[0] is a[1] else a


def _holds_zero(a: Interval) -> Symbolic:
    return ca.logic_and(a[0] <= 0, a[1] >= 0)


def _unless(wild: Symbolic, a: Interval) -> Interval:
    return ca.if_else(wild, -math.inf, a[0]), ca.if_else(wild, math.inf, a[1])


def _product(a: Interval, b: Interval) -> Interval:
    return _hull(*(x * y for x in _ends(a) for y in _ends(b)))


def _quotient(a: Interval, b: Interval) -> Interval:
    return _unless(_holds_zero(b), _hull(*(x / y for x in _ends(a) for y in _ends(b))))


def _magnitude(a: Interval) -> Interval:
    return ca.fmax(ca.fmax(a[0], -a[1]), 0), ca.fmax(-a[0], a[1])


def _power(a: Interval, b: Interval) -> Interval:
    """It has its extremes at the corners, or where the base is nearest to 0."""
    bases = (*a, ca.fmin(ca.fmax(a[0], 0), a[1]))
    poles = ca.logic_and(_holds_zero(a), b[0] < 0)
    return _unless(poles, _hull(*(x**y for x in bases for y in _ends(b))))


def _passes(a: Interval, phase: float, period: float) -> Symbolic:
    return ca.floor((a[0] - phase) / period) != ca.floor((a[1] - phase) / period)


def _wave(function: Callable[[Symbolic], Symbolic], crest: float, a: Interval) -> Interval:
    low, high = _hull(function(a[0]), function(a[1]))
    return (
        ca.if_else(_passes(a, crest + math.pi, math.tau), -1, low),
        ca.if_else(_passes(a, crest, math.tau), 1, high),
    )


def _truth(a: Interval) -> Interval:
    return ca.logic_not(_holds_zero(a)), ca.logic_or(a[0] != 0, a[1] != 0)


def _masked(condition: Interval, value: Interval) -> Interval:
    surely, perhaps = _truth(condition)
    return (
        ca.if_else(surely, value[0], ca.if_else(perhaps, ca.fmin(value[0], 0), 0)),
        ca.if_else(surely, value[1], ca.if_else(perhaps, ca.fmax(value[1], 0), 0)),
    )


def _negated(a: Interval) -> Interval:
    return 1 - a[1], 1 - a[0]


def _difference(a: Interval, b: Interval) -> Interval:
    return a[0] - b[1], a[1] - b[0]


_RULES: dict[int, Callable[[Interval, Interval], Interval]] = {
    ca.OP_ADD: lambda a, b: (a[0] + b[0], a[1] + b[1]),
    ca.OP_SUB: _difference,
    ca.OP_NEG: lambda a, _: (-a[1], -a[0]),
    ca.OP_MUL: _product,
    ca.OP_DIV: _quotient,
    ca.OP_INV: lambda a, _: _quotient((1, 1), a),
    ca.OP_SQ: lambda a, _: (_magnitude(a)[0] ** 2, _magnitude(a)[1] ** 2),
    ca.OP_FABS: lambda a, _: _magnitude(a),
    ca.OP_SQRT: lambda a, _: (ca.sqrt(ca.fmax(a[0], 0)), ca.sqrt(a[1])),
    ca.OP_LOG: lambda a, _: (ca.log(ca.fmax(a[0], 0)), ca.log(a[1])),
    ca.OP_POW: _power,
    ca.OP_CONSTPOW: _power,
    ca.OP_SIN: lambda a, _: _wave(ca.sin, math.pi / 2, a),
    ca.OP_COS: lambda a, _: _wave(ca.cos, 0.0, a),
    ca.OP_TAN: lambda a, _: _unless(_passes(a, math.pi / 2, math.pi), (ca.tan(a[0]), ca.tan(a[1]))),
    ca.OP_LT: lambda a, b: (a[1] < b[0], a[0] < b[1]),
    ca.OP_LE: lambda a, b: (a[1] <= b[0], a[0] <= b[1]),
    ca.OP_NE: lambda a, b: _truth(_difference(a, b)),
    ca.OP_EQ: lambda a, b: _negated(_truth(_difference(a, b))),
    ca.OP_NOT: lambda a, _: _negated(_truth(a)),
    ca.OP_IF_ELSE_ZERO: _masked,
}
