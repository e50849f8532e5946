"""A sheet from top to bottom: where each table starts and ends, and what stands above it."""

from collections.abc import Sequence
from contextlib import suppress

from campaigns.tables.blocks.conditions import Conditions
from campaigns.tables.blocks.endings import cut_other_table
from campaigns.tables.blocks.pages import with_pages_joined
from campaigns.tables.blocks.section import Section, is_data, numeric_columns
from campaigns.tables.grid import Grid, Row, cell_at, filled
from campaigns.tables.numerals import is_number
from campaigns.tables.table import Column
from campaigns.tables.understanding.block import Condition
from campaigns.tables.understanding.headers import Heading, match_columns
from simulators.errors import InputError


class Splitter:
    """`headings` are those of the best header, with any repeats."""

    def __init__(
        self, grid: Grid, header: int, headings: Sequence[Heading], columns: Sequence[Column]
    ) -> None:
        self._grid, self._header, self._headings, self._columns = grid, header, headings, columns
        self._names = {heading.column.name for heading in headings}
        absent = [c for c in columns if c.role in ("setting", "run") and c.name not in self._names]
        # 'Run 5' above a table that has its settings may be any count, and is a title.
        stating = any(column.role == "setting" for column in absent)
        has_axis = any(column.role == "axis" for column in columns)
        wanted = [column for column in absent if column.role != "run" or (stating and has_axis)]
        self._conditions = Conditions(columns, wanted)

    def split(self) -> list[Section]:
        sections: list[Section] = []
        current = Section(self._header, self._headings)
        begun = False  # whether `current` has data
        headers, stated = self._marks()
        top, latest = min(headers), -1
        for index, row in enumerate(self._grid.rows):
            if index not in headers and index not in stated:
                current.body.append(index)
                begun = begun or (index > top and is_data(row, current.headings))
                continue
            if begun:
                sections.append(current)
                current, begun, latest = Section(current.header, current.headings), False, -1
                while not is_data(self._grid.rows[sections[-1].body[-1]], current.headings):
                    current.body.insert(0, sections[-1].body.pop())
            # What stands between a header and its conditions may be its units.
            if index in headers or latest < 0:
                current.titles, current.body = current.titles + current.body, []
            current.conditions += stated.get(index, [])
            if index in headers:
                current.header, current.headings, latest = index, headers[index], index
        if sections and not begun:  # a legend, or remarks
            last = sections[-1].body[-1]
            sections[-1].body += range(last + 1, len(self._grid.rows))
        else:
            sections.append(current)
        sections = with_pages_joined(self._grid, sections)
        for section in sections:
            cut_other_table(self._grid, section)
        return sections

    def _marks(self) -> tuple[dict[int, Sequence[Heading]], dict[int, list[Condition]]]:
        """The rows that are headers, and those that state conditions."""
        grid, headings = self._grid, self._headings
        headers: dict[int, Sequence[Heading]] = {}
        stated: dict[int, list[Condition]] = {}
        numeric = numeric_columns(headings)
        for index, row in enumerate(grid.rows):
            if index == self._header:
                headers[index], numeric = headings, numeric_columns(headings)
            elif index in stated or not _may_be_marked(row, numeric if headers else ()):
                continue
            elif found := self._as_header(index):
                headers[index], numeric = found, numeric_columns(found)
            elif own := self._conditions.in_row(row, grid.place(index)):
                stated[index] = own
            elif self._is_pair_of_rows(index):
                place = grid.place(index + 1)
                if own := self._conditions.in_two_rows(row, grid.rows[index + 1], place):
                    stated[index], stated[index + 1] = own, []
        if not any(
            each.heading.column.role == "setting" for own in stated.values() for each in own
        ):
            stated = {}
        return headers, stated

    def _as_header(self, index: int) -> Sequence[Heading] | None:
        row = self._grid.rows[index]
        if filled(row) == filled(self._grid.rows[self._header]) and (
            any(heading.column.numbers for heading in self._headings) or len(self._names) < 2
        ):
            return self._headings
        with suppress(InputError):
            found = match_columns(row, self._columns, repeats=True, by_number=False)
            # A title may name the columns too, as 'T, rate' does.
            below = [r for r in self._grid.rows[index + 1 : index + 8] if is_data(r, found)]
            near = index < self._header <= index + 7 and not any(
                is_data(r, found) for r in self._grid.rows[index + 1 : self._header]
            )
            measures = any(h.column.response for h in found) or not any(
                h.column.response for h in self._headings
            )
            if len({h.column.name for h in found}) > 1 and below and measures and not near:
                return found
        return None

    def _is_pair_of_rows(self, index: int) -> bool:
        """Whether names, and one row of values, stand above a header."""
        rest = [row for row in self._grid.rows[index + 2 : index + 5] if filled(row)]
        return bool(rest) and not any(map(is_number, rest[0]))


def _may_be_marked(row: Row, numeric: Sequence[int]) -> bool:
    """Nearly every row is data, which must be quick to see."""
    if not row or is_number(row[0]):
        return False
    if numeric and all(is_number(cell_at(row, index)) for index in numeric[:2]):
        return False
    return any(isinstance(cell, str) and cell and not is_number(cell) for cell in row)
