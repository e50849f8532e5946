"""The columns to look for, from the spec's names and its `[data]` table."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

from campaigns.data.runs import Layout
from campaigns.spec.data import DataSpec
from campaigns.tables import Column
from campaigns.tables.scales import converts
from campaigns.tables.understanding.computed import FUNCTIONS
from simulators.errors import InputError, suggest
from simulators.language.expressions import Call, Expression, Name, Node, parse, walk
from simulators.ordered import RUN_ORDER

STATE_COLUMN = Column("run_state", "label")
REASON_COLUMN = Column("run_reason", "label")
ORDER_COLUMN = Column(RUN_ORDER, role="extra")
DATE_COLUMN = Column("date", "label", aliases=("Datum",))


def own_columns(layout: Layout) -> list[Column]:
    """Those of a run sheet."""
    factors = {factor.name: factor for factor in layout.factors}
    columns = [Column("run", "label", role="run")]
    for name, unit in layout.units.items():
        if name in layout.responses:
            limit = layout.detection_limits.get(name)
            columns.append(Column(name, unit=unit, response=True, detection_limit=limit))
        elif name not in factors:
            columns.append(Column(name, unit=unit, role="axis"))
        elif factors[name].categories:
            columns.append(Column(name, "label", role="setting"))
        else:
            kind = "profile" if factors[name].is_profile else "number"
            logged = factors[name].logged
            columns.append(Column(name, kind, unit, role="setting", logged=logged))  # type: ignore[arg-type]
    return columns + [
        Column(name, unit=unit, difference=True) for name, unit in layout.sigma_units.items()
    ]


def wanted_columns(layout: Layout, spec: DataSpec, constants: Mapping[str, float]) -> list[Column]:
    """With all that a user's table may hold besides: inputs, selecting columns and the like."""
    columns = [*own_columns(layout), STATE_COLUMN, REASON_COLUMN]
    columns += [] if RUN_ORDER in layout.units else [ORDER_COLUMN]
    keys = [column.name for column in columns if column.role not in (None, "extra")]
    if spec.across is not None and spec.across not in keys:
        raise InputError(
            f"data.across: '{spec.across}' is not known here. {suggest(spec.across, keys)}"
        )
    if spec.time_zero:
        timed = [c for c in columns if c.role == ("axis" if layout.axis else "setting")]
        timed = [c for c in timed if c.kind == "number" and converts("s", c.unit)]
        if not timed:
            raise InputError(
                f"data.time_zero: {'the axis has no' if layout.axis else 'no factor has a'} unit "
                'of time, so clock times cannot be converted. Declare one, such as unit = "min".'
            )
        columns = [replace(c, clock=c in timed) for c in columns] + [DATE_COLUMN]
    columns += [Column(name, "label", role="setting") for name in spec.where]
    columns = [_mapped(column, spec.columns.get(column.name, ()), constants) for column in columns]
    for name in [name for column in columns if column.formula for name in column.formula.names]:
        # Its limit is 0 where a cell says only <LOD.
        columns.append(Column(name, response=True, detection_limit=0.0, role="input"))
    first = {column.name: column for column in columns[::-1]}
    return [first[name] for name in dict.fromkeys(column.name for column in columns)]


def _mapped(column: Column, sources: Sequence[str | int], constants: Mapping[str, float]) -> Column:
    """Text such as A/B is a header if the table has that one, and else a formula."""
    aliases = tuple(each for each in sources if isinstance(each, str))
    formulas = [
        _formula(text, column.name, constants) for text in aliases if column.kind == "number"
    ]
    return replace(
        column,
        aliases=aliases or column.aliases,
        numbers=tuple(each for each in sources if isinstance(each, int)),
        formula=next((each for each in formulas if each), None),
    )


def _formula(text: str, name: str, constants: Mapping[str, float]) -> Expression | None:
    def resolved(node: Node) -> Node:
        if isinstance(node, Call):
            return Call(node.function, tuple(map(resolved, node.arguments)))
        return constants.get(node.name, node) if isinstance(node, Name) else node

    with suppress(InputError):
        formula = parse(text, f"data.columns.{name}")
        formula = replace(formula, tree=resolved(formula.tree))
        calls = [node.function for node in walk(formula.tree) if isinstance(node, Call)]
        if calls and formula.names and set(calls) <= set(FUNCTIONS):
            return formula
    return None
