"""Where the data end, and another kind of table begins."""

import re
from collections.abc import Sequence

from campaigns.tables.blocks.section import DERIVED, Section, is_data, numeric_columns
from campaigns.tables.grid import Grid, Row, cell_at, filled, quoted_row, some
from campaigns.tables.labels import RULE, SUMMARY
from campaigns.tables.numerals import is_missing, is_number, is_word
from campaigns.tables.understanding.headers import Heading
from campaigns.tables.understanding.layout import select_rows

_RESULTS = re.compile(rf"{DERIVED.pattern}|result|regression|statisti|parameter", re.IGNORECASE)


def cut_other_table(grid: Grid, section: Section) -> None:
    """Instruments and people put their results below the data, after a blank row."""
    body, headings = section.body, section.headings
    begun = False
    for at, index in enumerate(body):
        if not begun or any(cell != "" for cell in grid.rows[index]):
            begun = begun or is_data(grid.rows[index], headings)
            continue
        following = (body[each] for each in range(at, len(body)))
        first = next((i for i in following if _has_values(grid.rows[i])), None)
        if first is None:
            return
        lead = [i for i in range(index, first) if _is_wording(grid.rows[i])]
        if _is_other_table(grid, section, lead, first, body[at - 1]):
            rest = [i for i in body[at:] if filled(grid.rows[i])]
            shown = some([quoted_row(grid.rows[i]) for i in rest[:2]])
            section.notices.append(
                f"The table ends before {grid.places(rest[:1])}. Skipped the {len(rest)} "
                f"{grid.word}(s) from there, as another table: {shown}."
            )
            del body[at:]
            return


def _is_other_table(grid: Grid, section: Section, lead: list[int], first: int, end: int) -> bool:
    rows, headings = grid.rows, section.headings
    heads = [filled(rows[i]) for i in (section.header, *section.body[:3])]
    if any(filled(rows[i]) in heads for i in lead):
        return False
    header = filled(rows[lead[-1]]) if lead else []
    if len(header) > 1 and all(
        cell_at(rows[lead[-1]], i) != "" for i in numeric_columns(headings)[:2]
    ):
        # Words over numbers may also be a remark between the days of one table.
        shaped = len(filled(rows[first])) == len(header) != len(heads[0])
        return shaped or any(_RESULTS.search(str(rows[index])) for index in lead[:-1])
    if not _is_foreign(rows[first], headings):
        return False
    rest = [rows[i] for i in section.body if i >= first and _has_values(rows[i])]
    if all(_is_foreign(row, headings) for row in rest):
        return bool(lead) or (len(rest) > 1 and all(is_word(filled(row)[0]) for row in rest))
    if not lead:
        return False
    raise grid.error(
        lead[0],
        f"another table seems to start here, at {quoted_row(rows[lead[0]])}. Choose the rows "
        f"of the runs {select_rows(grid, section.header, end)}",
    )


def _has_values(row: Row) -> bool:
    """Remarks and statistics are skipped by themselves, and say nothing of what follows."""
    first = str(next(iter(filled(row)), ""))
    if first.startswith("#") or first.endswith(":") or SUMMARY.fullmatch(first):
        return False
    return any(is_number(cell) or not isinstance(cell, str) or cell[:1].isdigit() for cell in row)


def _is_wording(row: Row) -> bool:
    first = str(next(iter(filled(row)), "#"))
    plain = not (first.startswith("#") or RULE.fullmatch(first) or SUMMARY.fullmatch(first))
    return plain and not any(is_number(cell) or is_missing(str(cell)) for cell in filled(row))


def _is_foreign(row: Row, headings: Sequence[Heading]) -> bool:
    """Whether it has a word in the place of a setting, or nothing to say which run it is of."""
    keys = [h for h in headings if h.column.role in ("setting", "axis", "run")]
    numeric = [cell_at(row, h.index) for h in keys if h.column.kind == "number"]
    return any(map(is_word, numeric)) or (
        bool(numeric) and all(cell_at(row, h.index) == "" for h in keys)
    )
