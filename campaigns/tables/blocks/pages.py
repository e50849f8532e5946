"""Whether a further table continues the one before, holds further runs, or neither."""

from campaigns.tables.blocks.section import DERIVED, Section, is_data, numeric_columns
from campaigns.tables.grid import Grid, cell_at, filled, quoted_row
from campaigns.tables.numerals import is_number
from campaigns.tables.understanding.layout import select_rows
from campaigns.tables.understanding.unit_row import with_unit_row


def with_pages_joined(grid: Grid, sections: list[Section]) -> list[Section]:
    """A header that is only repeated, as on each page of a printout, starts no new table."""
    result = sections[:1]
    stating = any(section.conditions for section in sections[1:])
    for section in sections[1:]:
        before = result[-1]
        if {h.column.name for h in section.headings} != {h.column.name for h in before.headings}:
            raise grid.error(
                section.header,
                f"another table starts here, with other columns than that of "
                f"{grid.places([before.header])}. Give both the same columns, or choose one "
                f"{select_rows(grid, before.header, before.body[-1])}",
            )
        same = grid.rows[section.header] == grid.rows[before.header]
        units, own = _unit_row(grid, before), _unit_row(grid, section)
        if own is not None and (units is None or grid.rows[own] != grid.rows[units]):
            same = False
        if titles := [i for i in section.titles if DERIVED.search(str(grid.rows[i]))]:
            _refuse_derived(grid, before, titles[0])
        if same and not section.conditions and not (stating and _restarts(grid, before, section)):
            before.body += range(before.body[-1] + 1, section.body[-1] + 1)
            continue
        if same and own is None and units is not None:
            section.body.insert(0, units)
        result.append(section)
    return result


def _refuse_derived(grid: Grid, before: Section, title: int) -> None:
    text = str(filled(grid.rows[title])[0])
    alike = any(DERIVED.search(str(grid.rows[index])) for index in before.titles)
    if not (alike or text.startswith("#") or any(map(is_number, grid.rows[title]))):
        raise grid.error(
            title,
            f"the table under {quoted_row(grid.rows[title])} may be computed from the one "
            "above. If it holds further runs, put # before this title. Otherwise choose one "
            f"table {select_rows(grid, before.header, before.body[-1])}",
        )


def _restarts(grid: Grid, before: Section, section: Section) -> bool:
    """Whether it begins as the one before does, and so is not its next page."""
    axes = [h.index for h in section.headings if h.column.role == "axis"]
    column = (axes or numeric_columns(section.headings))[0]
    firsts = [
        next(row for i in each.body if is_data(row := grid.rows[i], each.headings))
        for each in (before, section)
    ]
    return cell_at(firsts[0], column) == cell_at(firsts[1], column)


def _unit_row(grid: Grid, section: Section) -> int | None:
    near = [section.header, *section.body[:20]]
    row = with_unit_row(grid.only(near), 0, section.headings)[1]
    return None if row is None else near[row]
