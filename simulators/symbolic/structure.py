"""Where a symbolic expression has its poles."""

from collections.abc import Iterator

import casadi as ca

from simulators.symbolic.graph import Symbolic


def divisors(expressions: Symbolic) -> list[Symbolic]:
    """Each factor of each denominator: there is a pole where one changes sign."""
    divisions = (node for node in _nodes(expressions) if node.op() in (ca.OP_DIV, ca.OP_INV))
    denominators = ca.vertcat(ca.SX(0, 1), *(node.dep(node.n_dep() - 1) for node in divisions))
    products = (ca.OP_MUL, ca.OP_SQ, ca.OP_NEG)
    return [node for node in _nodes(denominators, products) if node.op() not in products]


def _nodes(expressions: Symbolic, through: tuple[int, ...] | None = None) -> Iterator[Symbolic]:
    """Each node once, going below only the operations in `through`, if that is given."""
    stack, seen = list(expressions.nonzeros()), set()
    while stack:
        node = ca.SX(stack.pop())
        if node.element_hash() not in seen:
            seen.add(node.element_hash())
            yield node
            if not node.is_leaf() and (through is None or node.op() in through):
                stack += [node.dep(index) for index in range(node.n_dep())]
