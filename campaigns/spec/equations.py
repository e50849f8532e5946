"""The system of equations that a spec states."""

from collections.abc import Mapping
from dataclasses import replace

from campaigns.spec.schema import Spec
from campaigns.spec.scheme import Scheme
from campaigns.spec.variables import at_levels, axis_of, factors_of, parameters_of
from simulators.errors import InputError, suggest
from simulators.language.expressions import Expression, parse, parse_relations
from simulators.language.system import State, System, Unknown
from simulators.language.variables import Factor
from simulators.ordered import RUN_ORDER


def system_of(spec: Spec, *, external: bool = False) -> System:
    """With `external`, a Python function supplies each response that has no equation."""
    free, constants = parameters_of(spec)
    for name, constant in spec.constants.items():
        constants |= at_levels(spec, name, constant.value, constant.per, f"constants.{name}")
    _check_boundary_kind(spec)
    scheme = Scheme(spec)
    equations = {n: parse(each.equation, f"equations.{n}") for n, each in spec.equations.items()}
    equations |= scheme.rates()
    states, additions = scheme.states(equations), scheme.additions()
    _check_kind(spec, states, external=external)

    defined = [*states, *scheme.unknowns, *equations, *spec.parameters]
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
        units=_units(spec, scheme, [*constants, *(each.name for each in free)]),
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
            for name, each in scheme.unknowns.items()
        },
        axis=axis_of(spec),
        states=states,
        at_start=at_start,
        at_end=at_end,
        external=tuple(undefined),
        per_level={name: by for name, by in per.items() if by and by != "run"},
        additions=additions,
        reactor=spec.reactor is not None,
    )
    return _with_run_order(spec, scheme.with_brackets(system))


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
    for name in (name for name, each in spec.factors.items() if each.logged and external):
        raise InputError(
            f"factors.{name}.logged: a model function cannot follow a log. Write the model in "
            "[states], or remove this."
        )
    if external and (states or spec.unknowns):
        raise InputError(
            "A model function replaces [states], [unknowns] and [reactor]. Remove them."
        )


def _check_boundary_kind(spec: Spec) -> None:
    if spec.axis and (spec.axis.at_start or spec.axis.at_end):
        given = {"unknowns": spec.unknowns, "reactor": spec.reactor, "additions": spec.additions}
        for table in (table for table, content in given.items() if content):
            raise InputError(f"{table}: a boundary value problem cannot have this. Remove it.")


def _units(spec: Spec, scheme: Scheme, values: list[str]) -> dict[str, str]:
    units = {name: each.unit for name, each in spec.responses.items() if not each.equation}
    tables = (spec.constants, spec.parameters, spec.factors, spec.equations, scheme.unknowns)
    for table in (*tables, scheme.declared):
        units |= {name: table[name].unit or units.get(name) for name in table}
    units |= {name: units.get(name.partition("[")[0]) for name in values}
    return {name: unit for name, unit in units.items() if unit}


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
