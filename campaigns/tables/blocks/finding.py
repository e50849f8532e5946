"""From a sheet to its blocks."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

from campaigns.tables import limits
from campaigns.tables.blocks.conditions import Conditions
from campaigns.tables.blocks.header_forms import with_header
from campaigns.tables.blocks.reshaping import pivoted, upright, with_unit_cells
from campaigns.tables.blocks.section import Section
from campaigns.tables.blocks.splitting import Splitter
from campaigns.tables.blocks.wide import unfolded
from campaigns.tables.grid import Grid, cell_at, filled, some
from campaigns.tables.table import Column, Selection
from campaigns.tables.understanding.block import Block, Condition
from campaigns.tables.understanding.headers import Heading, find_header, match_columns
from simulators.errors import InputError, listed


def find_blocks(
    grid: Grid, columns: Sequence[Column], selection: Selection, *, header: int | None = None
) -> list[Block]:
    """At least one. `header` is given where the source has a place for it, as a DataFrame does."""
    limits.check_size(grid.source, 0, max(map(len, grid.rows[:1]), default=0))
    named = (
        grid.rows[find_header(grid.rows, columns).position if header is None else header]
        if grid.rows
        else ()
    )
    own = selection.is_own(named)
    if own:  # the numbers are about another file, unless they point at a column that was added
        added = range(len(selection.own_titles) + 1, len(named) + 1)
        if any(number not in added for column in columns for number in column.numbers):
            notice = "Found the columns by their names, as in a run sheet, and not by number."
            grid = replace(grid, notices=[*grid.notices, notice])
        columns = [replace(c, numbers=tuple(n for n in c.numbers if n in added)) for c in columns]
    if header is None:
        grid, header = with_header(upright(grid, columns), columns)
    if not grid.rows or not filled(grid.rows[header]):
        wanted = [column for column in columns if column.is_essential]
        names = some([column.name for column in wanted or columns])
        problem = f"{grid.source} holds no table. It needs a header that names {names}."
        raise InputError(" ".join([problem, *grid.notices]))
    limits.check_size(grid.source, len(grid.rows) - 1, len(grid.rows[header]))
    grid = pivoted(grid, header, columns, selection.values)
    try:
        headings = match_columns(grid.rows[header], columns, repeats=True)
    except InputError as error:
        raise InputError(f"{grid.at(header)}: {error}") from None
    grid = with_unit_cells(_with_merged_settings(grid, header, headings), header, headings)
    sections = Splitter(grid, header, headings, columns).split()
    _complete(sections, grid, columns)
    blocks = [
        block
        for section in sections
        for block in unfolded(_block(grid, section, own), columns, selection.across)
    ]
    # The columns of a table with one row for each run belong together.
    blocks = [replace(b, number=-1 if b.by_row else n) for n, b in enumerate(blocks)]
    blocks[0].grid.notices.extend(_stated(blocks))
    return blocks


def _block(grid: Grid, section: Section, own: bool) -> Block:
    part = grid.only([*section.titles, section.header, *section.body])
    part = replace(part, notices=[*grid.notices, *section.notices])
    conditions = [covered for each in section.conditions for covered in _across_merge(grid, each)]
    return Block(part, len(section.titles), section.headings, conditions, own=own)


def _complete(sections: Sequence[Section], grid: Grid, columns: Sequence[Column]) -> None:
    """What is stated only at the top holds for every block. Failing that, a name may say it."""
    stated = [{each.heading.column for each in section.conditions} for section in sections]
    later = set[Column]().union(*stated[1:])
    common = [each for each in sections[0].conditions if each.heading.column not in later]
    for section, own in zip(sections, stated, strict=True):
        if lacking := [column.name for column in later - own if column.role != "run"]:
            raise grid.error(
                section.body[0],
                f"the other blocks have {listed(sorted(lacking))} above them, and this one has "
                "not. Write it above this block too.",
            )
        if section is not sections[0]:
            section.conditions += [each for each in common if each.heading.column.role != "run"]
    known = {heading.column.name for heading in sections[0].headings}
    known |= {column.name for column in later | stated[0]}
    if any(heading.column.role == "run" for heading in sections[0].headings):
        return  # its settings may be meant to be those that were asked for
    names = {"the sheet's name": grid.name, "the file's name": PurePath(grid.source).stem}
    for place, name in names.items():
        wanted = [c for c in columns if c.role == "setting" and c.name not in known]
        for each in Conditions(columns, wanted).in_name(name, place) if name and wanted else ():
            known.add(each.heading.column.name)
            for section in sections:
                section.conditions.append(each)


def _with_merged_settings(grid: Grid, header: int, headings: Sequence[Heading]) -> Grid:
    """A merged setting holds for all its rows. A merged measurement is still only one."""
    keys = {h.index for h in headings if h.column.role in ("setting", "run", "axis")}
    merges = [m for m in grid.merges if m.columns.start in keys and len(m.columns) == 1]
    if not merges:
        return grid
    rows, indices = list(grid.rows), {number: i for i, number in enumerate(grid.numbers)}
    for numbers, (column,) in merges:
        top = index = indices.get(numbers.start, header)
        while top > header and (index := index + 1) < len(rows) and grid.numbers[index] in numbers:
            if filled(row := rows[index]):
                value = cell_at(rows[top], column)
                rows[index] = [
                    *row[:column],
                    *[""] * (column - len(row)),
                    value,
                    *row[column + 1 :],
                ]
    return replace(grid, rows=rows)


def _across_merge(grid: Grid, condition: Condition) -> list[Condition]:
    for rows, columns in grid.merges:
        if columns.start == condition.heading.index and condition.place == grid.place_of(
            rows.start
        ):
            spread = columns[: limits.COLUMNS]
            return [replace(condition, heading=replace(condition.heading, index=i)) for i in spread]
    return [condition]


def _stated(blocks: Sequence[Block]) -> list[str]:
    """A notice for each name whose values stand outside the rows."""
    by_name: dict[str, dict[tuple[str, int, object], Condition]] = {}
    for block in blocks:
        for each in block.conditions:
            key = each.place, each.heading.index, each.cell
            by_name.setdefault(each.heading.column.name, {})[key] = each
    notices = []
    for name, own in by_name.items():
        values = [f"{each.cell} {each.heading.unit or ''}".strip() for each in own.values()]
        places = list(dict.fromkeys(place for place, *_ in own))
        notices.append(f"Took {name} = {some(values)} from {some(places)}.")
    return notices
