"""A table from left to right: one column, or one group of columns, for each run."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from campaigns.tables.blocks.wide_titles import from_titles
from campaigns.tables.grid import Grid, cell_at, quoted, some
from campaigns.tables.numerals import is_number, looks_like_value
from campaigns.tables.table import Column
from campaigns.tables.understanding.block import Block, Condition
from campaigns.tables.understanding.headers import (
    Heading,
)
from campaigns.tables.understanding.widths import check_widths
from simulators.errors import InputError, listed


def unfolded(block: Block, columns: Sequence[Column], across: str | None) -> list[Block]:
    """One block for each run's columns. `across` names what the headers hold."""
    grid = block.grid
    headings, in_titles = from_titles(block, columns, across)
    headings = _spread(block, headings)
    counts = Counter(heading.column.name for heading in headings)
    repeated = [h for h in headings if counts[h.column.name] > 1]
    if not repeated:
        return [
            replace(
                block, headings=headings, conditions=_single([*block.conditions, *in_titles], grid)
            )
        ]
    size = counts[repeated[0].column.name]
    shared = [h for h in headings if counts[h.column.name] == 1]
    measured = [h for h in repeated if h.column.response]
    lone = any(h.column.response and h.column.role != "input" for h in shared)
    if lone or not measured or {counts[h.column.name] for h in repeated} != {size}:
        raise _repeat_error(block, repeated, wide=False)
    by_name = [
        [h for h in repeated if h.column.name == name] for name, n in counts.items() if n > 1
    ]
    groups = [sorted(group, key=lambda h: h.index) for group in zip(*by_name, strict=True)]
    stated = _shared_out([*block.conditions, *in_titles], groups, grid)
    if not (across or _differ(block, groups, stated)):
        raise _repeat_error(block, measured, wide=True)
    if grid.delimiter:
        data = [
            i for i in range(block.header + 1, len(grid.rows)) if any(map(is_number, grid.rows[i]))
        ]
        check_widths(grid, block.header, data, max(h.index for h in headings), [])
    by_row = any(each.heading.column.role == "axis" for each in in_titles)
    numbers = some([str(next(h for h in group if h.column.response).index + 1) for group in groups])
    notices = [f"Read one column for each {'sample' if by_row else 'run'}: {numbers}."]
    used = {heading.index for heading in headings}
    titles = grid.rows[block.header]
    if spare := [quoted(t) for i, t in enumerate(titles) if t != "" and i not in used]:
        notices.append(f"Ignored the column{'s' * (len(spare) > 1)} {some(spare, 20)}.")
    return [
        replace(_narrowed(block, group, shared, notices), conditions=own, by_row=by_row)
        for group, own in zip(groups, stated, strict=True)
    ]


def _spread(block: Block, headings: list[Heading]) -> list[Heading]:
    """A response's header covers the untitled columns to its right that each have a setting."""
    titles, result = block.grid.rows[block.header], list(headings)
    stated = {each.heading.index for each in block.conditions}
    for heading in headings:
        index = heading.index + 1
        while (
            heading.column.response
            and {heading.index, index} <= stated
            and cell_at(titles, index) == ""
        ):
            result.append(replace(heading, index=index))
            index += 1
    return sorted(result, key=lambda heading: heading.index) if result != headings else headings


def _single(conditions: Sequence[Condition], grid: Grid) -> list[Condition]:
    """One for each name. What follows a label on its line is something else."""
    result: dict[str, Condition] = {}
    for each in conditions:
        column = each.heading.column
        first = result.setdefault(column.name, each)
        differs = (first.cell, first.heading.unit) != (each.cell, each.heading.unit)
        if differs and (column.kind != "label" or first.place != each.place):
            raise InputError(
                f"{grid.source}, {each.place}: {column.name} is given as both {quoted(first.cell)} "
                f"and {quoted(each.cell)} for the same rows. Give one value, with a decimal point. "
                "If the table is wide, with a column for each run, give each its response's header."
            )
    return list(result.values())


def _shared_out(
    conditions: Sequence[Condition], groups: Sequence[Sequence[Heading]], grid: Grid
) -> list[list[Condition]]:
    """A name with one value holds for all. Otherwise each group has the value above it."""
    result: list[list[Condition]] = [[] for _ in groups]
    by_name: dict[str, list[Condition]] = {}
    for each in conditions:
        by_name.setdefault(each.heading.column.name, []).append(each)
    for name, values in by_name.items():
        for own, group in zip(result, groups, strict=True):
            indices = {heading.index for heading in group}
            above = (
                values if len(values) == 1 else [v for v in values if v.heading.index in indices]
            )
            if not above:
                raise InputError(
                    f"{grid.source}, {values[0].place}: the table has a column for each run, and "
                    f"no value of {name} for column {group[-1].index + 1}. Write one above each."
                )
            own += above
    return [_single(own, grid) for own in result]


def _differ(
    block: Block, groups: Sequence[Sequence[Heading]], stated: Sequence[Sequence[Condition]]
) -> bool:
    """Whether the groups are plainly different runs, and not two accounts of one."""
    if any(own != stated[0] for own in stated):
        return True
    keys = [[h.index for h in group if h.column.role in ("setting", "run")] for group in groups]
    return any(
        len({tuple(cell_at(row, index) for index in own) for own in keys} - {("",) * len(keys[0])})
        > 1
        for row in block.grid.rows[block.header + 1 : block.header + 50]
    )


def _narrowed(
    block: Block, group: Sequence[Heading], shared: Sequence[Heading], notices: Sequence[str]
) -> Block:
    """Runs differ in length, so a row with nothing in the group's own columns is none of its."""
    grid, headings = block.grid, sorted([*shared, *group], key=lambda heading: heading.index)
    keys = [h.index for h in shared if h.column.role in ("setting", "run")]
    own = [h.index for h in group] + keys
    indices = [
        index
        for index, row in enumerate(grid.rows)
        if index <= block.header
        or any(cell_at(row, column) != "" for column in own)
        or not any(map(looks_like_value, row))
    ]
    narrow = replace(
        grid.only(indices),
        rows=[[cell_at(grid.rows[index], h.index) for h in headings] for index in indices],
        delimiter=None,
        column=next(h for h in group if h.column.response).index + 1,
        notices=[*grid.notices, *notices],
    )
    moved = [replace(heading, index=index) for index, heading in enumerate(headings)]
    return replace(block, grid=narrow, headings=moved)


def _repeat_error(block: Block, repeated: Sequence[Heading], *, wide: bool) -> InputError:
    name = repeated[0].column.name
    own = [h for h in repeated if h.column.name == name]
    where = listed(f"{quoted(h.text)} (column {h.index + 1})" for h in own[:5])
    remedy = (
        'If the table is wide, with one column for each run, set [data] across = "run". If not,'
        if wide
        else "In a wide table, give each run the same columns. Otherwise"
    )
    remedy += f" name the one to read, as in [data] columns = {{ {name} = {own[0].index + 1} }}."
    return InputError(
        f"{block.grid.at(block.header)}: {name} is given more than once, as {where}. {remedy}"
    )
