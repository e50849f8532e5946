"""A fit as a chemist quotes it: each rate constant at one temperature, beside its energy."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

from campaigns.data.runs import Run
from campaigns.engine.fitting import reference_temperature
from campaigns.engine.setup import Setup
from campaigns.spec.scheme import Scheme
from estimation import Estimate, Fit
from estimation.search.coordinates import ArrheniusPair
from simulators.language.expressions import Call, Expression, Name, Node, parse, walk
from simulators.model import Array
from simulators.symbolic.graph import column
from simulators.units.convert import to_kelvin

_GAS_CONSTANT = 8.314462618e-3  # kJ/(mol K)
_MOLAR = ("mol/L", "mol/l", "M", "mol/dm3", "mol/dm^3")


@dataclass(frozen=True)
class RateConstant:
    """`k` holds at `temperature`, which is None where it depends on none."""

    equation: str | None
    k: Estimate
    temperature: float | None = None
    temperature_unit: str | None = None
    energy: Estimate | None = None
    prefactor: str | None = None  # the parameter, if k is an arrhenius()


@dataclass(frozen=True)
class _Step:
    """One direction of a reaction. `constant` is its mass-action k, or else its whole rate."""

    name: str
    equation: str
    constant: Expression
    unit: str | None
    is_rate: bool = False


def rate_constants(setup: Setup, runs: Sequence[Run], fit: Fit) -> dict[str, RateConstant]:
    """By reaction. An Arrhenius law that is no reaction's whole k goes by its own name."""
    found: dict[str, RateConstant] = {}
    left = {fit.problem.names[pair.prefactor]: pair for pair in fit.descent.pairs}
    pairs = dict(left)
    for step in _steps(setup):
        tree = _resolved(setup, step.constant.tree)
        if not step.is_rate and (own := _of_prefactor(pairs, tree)):
            for name, pair in own.items():
                level = name[len(name.partition("[")[0]) :]
                found[step.name + level] = _of_pair(setup, fit, pair, step.equation, step.unit)
                left.pop(name, None)
        elif not step.is_rate and (constant := _of_formula(setup, runs, fit, step)):
            found[step.name] = constant
        else:
            for call in _laws(setup, tree):
                for name, pair in _of_prefactor(left, call).items():
                    found[f"{step.name}: k*({name})"] = _of_pair(setup, fit, pair, step.equation)
                    del left[name]
    for name, pair in left.items():
        named = (
            n
            for n, each in setup.system.equations.items()
            if name in _of_prefactor(left, each.tree)
        )
        label = next(named, None) if "[" not in name else None
        unit = setup.system.units.get(label or "")
        found[label or f"k*({name})"] = _of_pair(setup, fit, pair, None, unit)
    return found


def _steps(setup: Setup) -> Iterator[_Step]:
    scheme = Scheme(setup.spec)
    for name, given in setup.spec.reactions.items():
        reaction, place = scheme.reactions[name], f"reactions.{name}"
        if given.k is None:
            yield _Step(name, given.equation, setup.system.equations[name], None, is_rate=True)
            continue
        forward = parse(given.k, place)
        yield _Step(
            name, given.equation, forward, _unit(setup, scheme, reaction.reactants.values())
        )
        if reaction.reversible:
            reverse = parse(given.k_reverse if given.K is None else given.K, place)  # type: ignore[arg-type]
            if given.K is not None:
                reverse = replace(reverse, tree=Call("/", (forward.tree, reverse.tree)))
            unit = _unit(setup, scheme, reaction.products.values())
            yield _Step(f"{name}, reverse", given.equation, reverse, unit)


def _unit(setup: Setup, scheme: Scheme, orders: Iterable[Node]) -> str | None:
    """By the order of the step, if the axis has a unit and the species have one between them."""
    system, numbers = setup.system, list(orders)
    time = system.axis.unit if system.axis else None
    if not time or not all(isinstance(each, float) for each in numbers):
        return None
    order = sum(each for each in numbers if isinstance(each, float))
    time = f"({time})" if set(time) & set("*/ ") else time
    if order == 1:
        return f"1/{time}"
    starts = [system.states[name].start.text for name in scheme.species]
    units = {system.units.get(name) for name in (*scheme.names.values(), *starts)} - {None}
    if len(units) != 1:
        return None
    [unit] = units
    if unit in _MOLAR and order in (0, 2, 3):
        return {0: f"mol/(L*{time})", 2: f"L/(mol*{time})", 3: f"L^2/(mol^2*{time})"}[int(order)]
    return f"({unit})^{1 - order:g}/{time}" if order else f"({unit})/{time}"


def _resolved(setup: Setup, node: Node) -> Node:
    while isinstance(node, Name) and node.name in setup.system.equations:
        node = setup.system.equations[node.name].tree
    return node


def _laws(setup: Setup, tree: Node) -> list[Node]:
    """Each arrhenius() in it, or in the equations that it names."""
    waiting, seen, calls = [tree], set[str](), list[Node]()
    while waiting:
        for node in walk(waiting.pop(0)):
            if isinstance(node, Call) and node.function == "arrhenius":
                calls.append(node)
            elif isinstance(node, Name) and node.name in setup.system.equations.keys() - seen:
                seen.add(node.name)
                waiting.append(setup.system.equations[node.name].tree)
    return calls


def _of_prefactor(pairs: dict[str, ArrheniusPair], tree: Node) -> dict[str, ArrheniusPair]:
    """The pair that `tree` is the law of; or one for each level."""
    if not (isinstance(tree, Call) and tree.function == "arrhenius"):
        return {}
    prefactor, energy = tree.arguments[:2]
    energies = {each.name for each in walk(energy) if isinstance(each, Name)}
    return {
        name: pair
        for name, pair in pairs.items()
        if Name(name.partition("[")[0]) == prefactor
        and (pair.term.energy or "").partition("[")[0] in energies
    }


def _of_pair(
    setup: Setup, fit: Fit, pair: ArrheniusPair, equation: str | None, unit: str | None = None
) -> RateConstant:
    a, e, gradient = pair.prefactor, pair.energy, np.zeros(len(fit.values))
    with np.errstate(all="ignore"):
        factor = float(np.exp(-pair.slope * fit.values[e]))
    gradient[[a, e]] = factor, -pair.slope * fit.values[a] * factor
    k = _positive(fit, float(fit.values[a] * factor), gradient)
    scale, offset = pair.term.to_kelvin
    temperature_unit = setup.system.units.get(pair.term.temperature or "")
    kelvin = pair.reference_temperature
    return RateConstant(
        equation,
        replace(k, unit=fit.problem.parameters[a].unit or unit),
        round((kelvin - offset) / scale if temperature_unit else kelvin, 9),
        temperature_unit or "K",
        fit.parameters[fit.problem.names[e]],
        fit.problem.names[a],
    )


def _of_formula(setup: Setup, runs: Sequence[Run], fit: Fit, step: _Step) -> RateConstant | None:
    """Of a k that rests on shared parameters, and on one temperature at most. Its energy is the
    apparent one, R T² d(ln k)/dT."""
    graph, tree = setup.graph, _resolved(setup, step.constant.tree)
    if isinstance(tree, Name) and (own := fit.parameters.get(tree.name)):
        return RateConstant(step.equation, replace(own, unit=own.unit or step.unit))
    k = graph.in_stage(graph.evaluate(step.constant), 0)
    per_run = [i for i, each in enumerate(setup.parameters) if each.per_run]
    used = [
        f
        for f in setup.layout.factors
        if ca.depends_on(k, graph.settings[setup.layout.slices[f.name]])
    ]
    scales = [to_kelvin(factor.unit or "") for factor in used]
    if len(used) > 1 or None in scales or not ca.depends_on(k, graph.parameters):
        return None
    shift, formulas, temperature = ca.SX.sym("shift"), [k], None
    if used and scales[0]:
        if not (kelvin := reference_temperature(setup, used[0].name, scales[0], runs)):
            return None
        temperature = (kelvin - scales[0][1]) / scales[0][0]
        own = graph.settings[setup.layout.slices[used[0].name]]
        k = ca.substitute(k, own, ca.repmat(temperature + shift / scales[0][0], own.numel()))
        formulas = [k, _GAS_CONSTANT * kelvin**2 * ca.jacobian(k, shift) / k]
    values = ca.substitute(column(formulas), shift, ca.SX(0))
    if ca.depends_on(
        values, column([graph.moving, graph.order, *(graph.parameters[i] for i in per_run)])
    ):
        return None
    table = ca.horzcat(values, ca.jacobian(values, graph.parameters))
    index = fit.problem.index_by_run[0]
    numbers = ca.Function("k", [graph.parameters], [table])(fit.values[index]).full()
    gradients = np.zeros((len(formulas), len(fit.values)))
    gradients[:, index] = numbers[:, 1:]
    constant = replace(_positive(fit, float(numbers[0, 0]), gradients[0]), unit=step.unit)
    if temperature is None:
        return RateConstant(step.equation, constant)
    energy = replace(fit.quantity(float(numbers[1, 0]), gradients[1]), unit="kJ/mol")
    return RateConstant(step.equation, constant, round(temperature, 9), used[0].unit, energy)


def _positive(fit: Fit, value: float, gradient: Array) -> Estimate:
    """With the interval of its logarithm."""
    estimate = fit.quantity(value, gradient)
    if value <= 0 or not estimate.interval:
        return estimate
    factor = float(np.exp(min((estimate.interval[1] - value) / value, 200)))
    return replace(estimate, interval=(value / factor, value * factor))
