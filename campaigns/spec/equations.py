"""The system of equations that a spec states."""

from collections.abc import Mapping
from dataclasses import replace

from campaigns.spec.model import ReactionSpec, StateSpec
from campaigns.spec.schema import Spec
from campaigns.spec.variables import at_levels, axis_of, factors_of, parameters_of
from simulators.errors import InputError, suggest
from simulators.language.expressions import Call, Expression, Node, parse, parse_relations
from simulators.language.reactions import Reaction, balance
from simulators.language.system import State, System, Unknown
from simulators.language.variables import Factor
from simulators.ordered import RUN_ORDER


def system_of(spec: Spec, *, external: bool = False) -> System:
    """With `external`, a Python function supplies each response that has no equation."""
    free, constants = parameters_of(spec)
    for name, constant in spec.constants.items():
        constants |= at_levels(spec, name, constant.value, constant.per, f"constants.{name}")
    reactions = {
        name: Reaction.parse(each.equation, f"reactions.{name}")
        for name, each in spec.reactions.items()
    }
    equations = {n: parse(each.equation, f"equations.{n}") for n, each in spec.equations.items()}
    equations |= {n: _rate(n, reactions[n], each) for n, each in spec.reactions.items()}
    states = _states(spec, reactions)
    _check_kind(spec, states, external=external)

    defined = [*states, *spec.unknowns, *equations, *spec.parameters]
    undefined = [n for n, each in spec.responses.items() if not each.equation and n not in defined]
    if undefined and not external:
        raise InputError(
            f"responses.{undefined[0]}: add its equation, or name it after a state, an unknown or "
            f"an equation. {suggest(undefined[0], defined)}"
        )
    if external and not undefined:
        raise InputError("responses: leave out the equation of each that the function returns.")
    at_start, at_end = _boundary_conditions(spec, len(states))
    per = {name: each.per for name, each in spec.constants.items()}
    per |= {name: each.per for name, each in spec.parameters.items()}
    system = System(
        parameters=tuple(each.name for each in free),
        responses={
            name: parse(each.equation or name, f"responses.{name}")
            for name, each in spec.responses.items()
        },
        factors=factors_of(spec),
        constants=constants,
        equations=equations,
        units=_units(spec, [*constants, *(each.name for each in free)]),
        constraints=tuple(
            relation
            for text in spec.design.constraints
            for relation in parse_relations(text, "design.constraints", "x + y <= 1")
        ),
        unknowns={
            name: Unknown(
                parse(each.residual, f"unknowns.{name}.residual"),
                parse(each.guess, f"unknowns.{name}.guess"),
            )
            for name, each in spec.unknowns.items()
        },
        axis=axis_of(spec),
        states=states,
        at_start=at_start,
        at_end=at_end,
        external=tuple(undefined),
        per_level={name: by for name, by in per.items() if by and by != "run"},
    )
    return _with_run_order(spec, system)


def _with_run_order(spec: Spec, system: System) -> System:
    tables = (spec.constants, spec.parameters, spec.factors, system.equations, system.solved)
    declared = any(RUN_ORDER in table for table in tables)
    declared |= RUN_ORDER in spec.responses or bool(spec.axis and spec.axis.name == RUN_ORDER)
    formulas = [*system.expressions, *(each.margin for each in system.constraints)]
    if declared or not any(RUN_ORDER in each.names for each in formulas):
        return system
    return replace(system, factors=(*system.factors, Factor(RUN_ORDER)), ordered=True)


def _check_kind(spec: Spec, states: Mapping[str, State], *, external: bool) -> None:
    if states and not spec.axis:
        raise InputError('axis: differential equations need one. Add [axis] with name = "t".')
    if states and spec.unknowns:
        raise InputError(
            "unknowns: they cannot be combined with [states]. Solve for the unknown in "
            "[equations], or make it a state that relaxes fast."
        )
    if external and (states or spec.unknowns):
        raise InputError("A model function replaces [states] and [unknowns]. Remove them.")


def _units(spec: Spec, values: list[str]) -> dict[str, str]:
    units = {name: each.unit for name, each in spec.responses.items() if not each.equation}
    tables = (spec.constants, spec.parameters, spec.factors, spec.equations, spec.unknowns)
    for table in (*tables, spec.states):
        units |= {name: table[name].unit or units.get(name) for name in table}
    units |= {name: units.get(name.partition("[")[0]) for name in values}
    return {name: unit for name, unit in units.items() if unit}


def _rate(name: str, reaction: Reaction, given: ReactionSpec) -> Expression:
    place = f"reactions.{name}"
    values = {"rate": given.rate, "k": given.k, "k_reverse": given.k_reverse, "K": given.K}
    parts = {key: parse(v, f"{place}.{key}") for key, v in values.items() if v is not None}
    if list(parts) == ["rate"]:
        return parts["rate"]
    if list(parts) not in ([["k", "k_reverse"], ["k", "K"]] if reaction.reversible else [["k"]]):
        needed = "k with either k_reverse or K" if reaction.reversible else "k alone"
        raise InputError(f'{place}: "{given.equation}" takes {needed}, or else its whole rate.')
    reverse: Node | None = parts["k_reverse"].tree if "k_reverse" in parts else None
    if "K" in parts:
        reverse = Call("/", (parts["k"].tree, parts["K"].tree))
    text = ", ".join(f"{key} = {part.text}" for key, part in parts.items())
    return Expression(reaction.mass_action(parts["k"].tree, reverse), text, place)


def _states(spec: Spec, reactions: Mapping[str, Reaction]) -> dict[str, State]:
    """A species that is declared as something else is held at that value, like a solvent."""
    held = {*spec.constants, *spec.factors, *spec.equations}
    species = dict.fromkeys(n for each in reactions.values() for n in each.changes if n not in held)
    formed = {
        name for each in reactions.values() for name, change in each.changes.items() if change > 0
    }
    for name in species:
        if name in reactions:
            raise InputError(f"reactions.{name}: a species has this name too. Rename the reaction.")
        if name in spec.parameters:  # such as E, the fifth species and an activation energy
            raise InputError(
                f"reactions: {name} is a parameter and a species. Rename one. To hold a species "
                "at a fitted value, define it in [equations]."
            )
        if name not in spec.states and name not in formed:
            raise InputError(
                f"states.{name}: no reaction forms {name}, so it needs a starting value. Add "
                f"{name} = {{ initial = ... }} to [states], or correct its spelling."
            )
    boundary = bool(spec.axis and (spec.axis.at_start or spec.axis.at_end))
    key, other = ("guess", "initial") if boundary else ("initial", "guess")
    states = {}
    for name in {**spec.states, **species}:
        place = f"states.{name}"
        given = spec.states.get(name) or StateSpec.model_validate({key: 0})
        if getattr(given, key) is None or getattr(given, other) is not None:
            kind = "with" if boundary else "without"
            raise InputError(f"{place}: {kind} boundary conditions, give {key} and not {other}.")
        derivative = None
        if given.derivative is not None:
            derivative = parse(given.derivative, f"{place}.derivative")
        if name in species:
            derivative = balance(name, reactions, derivative)
        if derivative is None:
            raise InputError(f"{place}: add its derivative, or use it in [reactions].")
        states[name] = State(derivative, parse(getattr(given, key), f"{place}.{key}"))
    return states


def _boundary_conditions(spec: Spec, state_count: int) -> list[tuple[Expression, ...]]:
    if not (axis := spec.axis) or not (axis.at_start or axis.at_end):
        return [(), ()]
    if axis.end is None:
        raise InputError("axis.end: boundary conditions need it. Add the length of the axis.")
    ends = []
    for place, texts in (("axis.at_start", axis.at_start), ("axis.at_end", axis.at_end)):
        relations = [each for text in texts for each in parse_relations(text, place, "c = 1")]
        for relation in relations:
            if not relation.equality:
                raise relation.margin.error("a boundary condition is an equation. Use =.")
        ends.append(tuple(relation.margin for relation in relations))
    if (count := sum(map(len, ends))) != state_count:
        raise InputError(
            f"axis: at_start and at_end hold {count} conditions for {state_count} states. Give "
            "one for each state."
        )
    return ends
