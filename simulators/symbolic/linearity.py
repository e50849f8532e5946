"""Where a symbolic expression is linear."""

import casadi as ca
import numpy as np

from simulators.model import Mask
from simulators.symbolic.graph import Symbolic


def dependence(expressions: Symbolic, variables: Symbolic) -> Mask:
    """(expressions, variables): which depends on which."""
    pattern = np.zeros((expressions.numel(), variables.numel()), dtype=bool)
    if pattern.size:
        rows, columns = ca.jacobian_sparsity(expressions, variables).get_triplet()
        pattern[rows, columns] = True
    return pattern


def linear_coefficient(expression: Symbolic, variable: Symbolic, varying: Symbolic) -> Symbolic:
    """The sum of the a in all terms a × `variable`, where a is free of `varying`.

    In -k1*A - k2*A*B - Vm*A/(K + A) it is -k1.
    """
    found: dict[int, Symbolic] = {}

    def visit(node: Symbolic) -> Symbolic:
        key = node.element_hash()
        if key not in found:
            found[key] = coefficient(node)
        return found[key]

    def coefficient(node: Symbolic) -> Symbolic:
        if not ca.depends_on(node, variable):
            return ca.SX(0)
        slope = ca.jacobian(node, variable)
        if not ca.depends_on(slope, varying):
            return ca.densify(slope)
        parts = [node.dep(index) for index in range(node.n_dep())]
        steady = [not ca.depends_on(part, varying) for part in parts]
        match node.op():
            case ca.OP_ADD:
                return visit(parts[0]) + visit(parts[1])
            case ca.OP_SUB:
                return visit(parts[0]) - visit(parts[1])
            case ca.OP_NEG:
                return -visit(parts[0])
            case ca.OP_TWICE:
                return 2 * visit(parts[0])
            case ca.OP_MUL if any(steady):
                return parts[0] * visit(parts[1]) if steady[0] else visit(parts[0]) * parts[1]
            case ca.OP_DIV if steady[1]:
                return visit(parts[0]) / parts[1]
        return ca.SX(0)

    return visit(expression)


def jointly_linear(expressions: Symbolic, variables: Symbolic, candidates: Mask) -> Mask:
    """A set of the `candidates`, the earlier preferred, in which `expressions` are affine."""
    if not (expressions.numel() and variables.numel()):
        return candidates
    mixture = ca.dot(ca.SX.sym("weight", expressions.numel()), ca.vec(expressions))
    curved = dependence(ca.gradient(mixture, variables), variables)
    curved |= curved.T
    chosen = np.zeros_like(candidates)
    for index in np.flatnonzero(candidates):
        chosen[index] = not (curved[index, index] or curved[index, chosen].any())
    return chosen
