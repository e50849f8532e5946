"""Columns that a formula computes from others, such as an area over the internal standard's."""

import math
import operator
from collections.abc import Callable, Collection, Mapping, Sequence

from campaigns.tables.grid import quoted
from campaigns.tables.scales import AS_IS, scale_of
from campaigns.tables.table import Cell, Censored, Column
from campaigns.tables.understanding.headers import Heading
from simulators.errors import InputError, listed
from simulators.language.expressions import Call, Name, Node

FUNCTIONS: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "**": math.pow,
    "neg": operator.neg,
    "abs": abs,
    "min": min,
    "max": max,
    "arctan": math.atan,
    **{name: getattr(math, name) for name in ("exp", "log", "log10", "sqrt")},
    **{name: getattr(math, name) for name in ("sin", "cos", "tan", "tanh")},
}


def computable(
    columns: Sequence[Column], headings: Sequence[Heading], others: Collection[str], *, own: bool
) -> list[Column]:
    """Those whose inputs are among `headings` and `others`.

    A header that is spelled like the formula is that column. In a table of our `own`, a column
    holds its values as they are meant, unless the table has gained the inputs too.
    """
    found = {heading.column.name: heading for heading in headings}
    inputs = {column.name for column in columns if column.role == "input"}
    known, result = {*found, *others}, []
    for column in columns:
        given = found.get(column.name)
        if not column.formula or (given and given.mapped):
            continue
        names = set(column.formula.names)
        if given and own and not names & inputs:
            continue
        if names <= known:
            known.add(column.name)
            result.append(column)
        elif names & inputs & known and not given:
            raise InputError(
                f"{column.name} = {column.formula.text} needs the column "
                f"{listed(sorted(names - known))}, which is not here. Correct one of them."
            )
        if given and column.name in names <= known and scale_of(given.unit, column) != AS_IS:
            raise InputError(
                f"{quoted(given.text)} would be converted to {column.unit}, and then again by "
                f"{column.formula.text}. Remove the formula from [data] columns."
            )
    return result


def left_alone(headings: Sequence[Heading], computed: Sequence[Column]) -> list[str]:
    """Notices for the columns that have a formula, and were read as they stand."""
    return [
        f"Read {h.column.name} as it stands, as in a run sheet, and not as {h.column.formula.text}."
        for h in headings
        if h.column.formula and not h.mapped and h.column not in computed
    ]


def in_use(headings: Sequence[Heading], computed: Sequence[Column], *, own: bool) -> list[Heading]:
    """Without the inputs that nothing needs, and the columns that a formula replaces."""
    needed = {name for column in computed if column.formula for name in column.formula.names}
    return [
        h
        for h in headings
        if h.column.name in needed
        or (h.column.role != "input" and (own or h.column not in computed))
    ]


def compute(
    column: Column,
    cells: Mapping[str, Sequence[Cell]],
    where: Callable[[int], str],
    notices: list[str],
) -> list[Cell]:
    """A row that lacks an input keeps what it has."""
    assert column.formula is not None
    names, text = column.formula.names, column.formula.text
    given = None if column.name in names else cells.get(column.name)
    values: list[Cell] = []
    for row, inputs in enumerate(zip(*(cells[name] for name in names), strict=True)):
        try:
            value = None if None in inputs else _cell(column, dict(zip(names, inputs, strict=True)))
        except InputError as error:
            raise InputError(f"{where(row)}: {column.name} = {text} {error}") from None
        values.append(given[row] if given and value is None else value)
    unit = f", taken to be in {column.unit}" if column.unit else ""
    notices.append(f"Computed {column.name} as {text}{unit}.")
    return values


def _cell(column: Column, inputs: Mapping[str, Cell]) -> Cell:
    assert column.formula is not None
    limits = {name: cell for name, cell in inputs.items() if isinstance(cell, Censored)}
    numbers = {**inputs, **{name: cell.limit for name, cell in limits.items()}}
    if not limits:
        return _finite(column.formula.tree, numbers)
    (name, cell), *more = limits.items()
    # A limit on an input is one on the result, if the formula runs one way beyond it.
    size = abs(cell.limit) or 1.0
    shifts = (0, 0.01, 0.5, 0.99) if cell.side < 0 else (0, 0.01, 1, 100)
    start = cell.limit or size  # <LOD stands as <0
    first, *beyond = (
        _finite(column.formula.tree, {**numbers, name: start + cell.side * size * shift})
        for shift in shifts
    )
    sides = {(value > first) - (value < first) for value in beyond}
    if more or len(sides) > 1 or 0 in sides or not column.response:
        raise InputError(
            f"is not bounded by {name} {cell}. Give a number, or leave the cell empty."
        )
    if cell.limit:
        return Censored(first, sides.pop())
    if column.detection_limit is None or sides != {-1}:
        raise InputError(
            f"has no limit, since {name} does not say what its own is. Write that out, as in "
            f"<0.02, or set responses.{column.name}.detection_limit."
        )
    return Censored(column.detection_limit, -1)


def _finite(tree: Node, numbers: Mapping[str, Cell]) -> float:
    try:
        value = _value(tree, numbers)
    except (ArithmeticError, ValueError, TypeError):
        value = math.nan
    if not math.isfinite(value):
        shown = listed(f"{name} = {cell}" for name, cell in numbers.items())
        raise InputError(f"has no value for {shown}. Correct the cell, or leave it empty.")
    return value


def _value(node: Node, numbers: Mapping[str, Cell]) -> float:
    if isinstance(node, Call):
        return FUNCTIONS[node.function](*(_value(each, numbers) for each in node.arguments))
    return float(numbers[node.name]) if isinstance(node, Name) else node  # type: ignore[arg-type]
