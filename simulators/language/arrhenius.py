"""The units inside `arrhenius(A, E, T)`, and the check for a hand-written one in Celsius."""

from collections.abc import Callable, Iterator

from simulators.findings import Finding
from simulators.language.expressions import Call, Expression, Name, Node, walk
from simulators.language.system import System
from simulators.language.variables import ArrheniusTerm
from simulators.units import convert


def describe_term(call: Call, within: Expression, system: System) -> ArrheniusTerm:
    prefactor, energy, temperature = call.arguments
    energy_unit = _unit_of(energy, system, convert.gas_constant, scalable=True)
    gas_constant = convert.gas_constant(energy_unit) if energy_unit else None
    if gas_constant is None:
        raise within.error(_no_unit(energy, system, "an activation energy", "kJ/mol"))
    temperature_unit = _unit_of(temperature, system, convert.to_kelvin, scalable=False)
    to_kelvin = convert.to_kelvin(temperature_unit) if temperature_unit else None
    if to_kelvin is None:
        raise within.error(_no_unit(temperature, system, "a temperature", "K"))

    sign = 1.0
    if isinstance(energy, Call) and energy.function == "neg":
        sign, energy = -1.0, energy.arguments[0]

    def free(node: Node) -> str | None:
        return node.name if isinstance(node, Name) and node.name in system.parameters else None

    name = temperature.name if isinstance(temperature, Name) else None
    return ArrheniusTerm(free(prefactor), free(energy), sign, gas_constant, name, to_kelvin)


def _no_unit(node: Node, system: System, meaning: str, example: str) -> str:
    if not isinstance(node, Name):
        return (
            f"arrhenius() cannot tell the unit of {meaning} written as a number or a formula. "
            f'Name it in [equations] with its unit: X = {{ equation = "...", unit = "{example}" }}.'
        )
    if node.name in system.units:
        return (
            f"the unit of {node.name}, '{system.units[node.name]}', is not that of {meaning}. "
            f'Use one such as "{example}".'
        )
    return (
        f"arrhenius() needs the unit of {node.name}. "
        f'Add it where {node.name} is declared, such as unit = "{example}".'
    )


def _unit_of(
    node: Node, system: System, accepts: Callable[[str], object], *, scalable: bool
) -> str | None:
    """The one accepted unit that `node` must have.

    A bare number gives None: `T + 273.15` and `1000*E` may be conversions made by hand.
    """
    if isinstance(node, Name):
        if node.name in system.units:
            return system.units[node.name] if accepts(system.units[node.name]) else None
        if node.name not in system.equations:
            return None
        return _unit_of(system.equations[node.name].tree, system, accepts, scalable=scalable)
    operators = ("+", "-", "neg", "*") if scalable else ("+", "-", "min", "max")
    if not isinstance(node, Call) or node.function not in operators:
        return None
    for argument in node.arguments:
        unitless_constant = (
            isinstance(argument, Name)
            and argument.name in system.constants
            and argument.name not in system.units
        )
        if isinstance(argument, float) or unitless_constant:
            return None
    found = {_unit_of(each, system, accepts, scalable=scalable) for each in node.arguments} - {None}
    return found.pop() if len(found) == 1 else None


def celsius_findings(system: System) -> list[Finding]:
    """One warning for each exponential that divides by a temperature that is not absolute."""
    relative = {
        name for name, unit in system.units.items() if (convert.to_kelvin(unit) or (1, 0))[1]
    }
    return [
        Finding(
            "celsius-in-exponent",
            f"{expression.place}: exp() divides by {name}, which is in {system.units[name]}, but "
            f"an Arrhenius law needs absolute temperature. Write arrhenius(A, E, {name}), which "
            "converts it.",
        )
        for expression in system.expressions
        for name in sorted(relative & _exponent_divisors(expression.tree, system))
    ]


def _exponent_divisors(tree: Node, system: System) -> set[str]:
    exponents = [node for node in walk(tree) if isinstance(node, Call) and node.function == "exp"]
    divisors: list[Node] = []
    for node in _reach(list(exponents), system, through=None):
        match node:
            case Call("/", (_, divisor)) | Call("**", (divisor, Call("neg", _))):
                divisors.append(divisor)
    factors = _reach(divisors, system, through=("*", "neg"))
    return {node.name for node in factors if isinstance(node, Name)}


def _reach(stack: list[Node], system: System, through: tuple[str, ...] | None) -> Iterator[Node]:
    """The nodes below `stack`, following named equations and the given operators (None: all)."""
    followed: set[str] = set()
    while stack:
        node = stack.pop()
        yield node
        if isinstance(node, Call) and (through is None or node.function in through):
            stack.extend(node.arguments)
        elif isinstance(node, Name) and node.name in system.equations.keys() - followed:
            followed.add(node.name)
            stack.append(system.equations[node.name].tree)
