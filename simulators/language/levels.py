"""Names that take their own value at each level of a factor, such as a catalyst."""

from collections.abc import Mapping
from dataclasses import replace

from simulators.language.expressions import Call, Expression, Name, Node, walk
from simulators.language.system import System


def by_level(expression: Expression, system: System) -> Expression:
    """With each such name replaced by a choice among its levels."""
    factors = {factor.name: factor for factor in system.factors}
    for name in expression.names:
        if name in factors and factors[name].categories:
            raise expression.error(
                f"{name} is a category and has no numeric value. Give a parameter or a constant "
                f'its own value at each level, with per = "{name}".'
            )
    if not system.per_level:
        return expression

    def rewrite(node: Node, chosen: Mapping[str, str]) -> Node:
        # The choice goes around arrhenius(), so that each level keeps its own A and E pair.
        if isinstance(node, Name) or (isinstance(node, Call) and node.function == "arrhenius"):
            for leaf in walk(node):
                by = system.per_level.get(leaf.name) if isinstance(leaf, Name) else None
                if by and by not in chosen:
                    levels = zip(factors[by].levels, factors[by].level_names, strict=True)
                    cases = [(at, rewrite(node, {**chosen, by: name})) for at, name in levels]
                    return Call("select", (Name(by), *(part for case in cases for part in case)))
        if isinstance(node, Name) and node.name in system.per_level:
            return Name(f"{node.name}[{chosen[system.per_level[node.name]]}]")
        if isinstance(node, Call):
            return Call(node.function, tuple(rewrite(each, chosen) for each in node.arguments))
        return node

    return replace(expression, tree=rewrite(expression.tree, {}))
