"""A sheet from top to bottom: where each table starts and ends, and what stands above it."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from campaigns.tables.blocks.conditions import Conditions
from campaigns.tables.grid import Grid, Row, cell_at, filled, quoted_row, some
from campaigns.tables.labels import RULE, SUMMARY
from campaigns.tables.numerals import is_missing, is_number, is_word, looks_like_value
from campaigns.tables.table import Column
from campaigns.tables.understanding.block import Condition
from campaigns.tables.understanding.headers import Heading, match_columns
from campaigns.tables.understanding.layout import select_rows
from campaigns.tables.understanding.unit_row import with_unit_row
from simulators.errors import InputError

_DERIVED = re.compile(
    r"\b(fit(ted)?|calculated|predicted|simulated|model|means?|averages?|summary|normali[sz]ed"
    r"|corrected|smoothed)\b",
    re.IGNORECASE,
)
_RESULTS = re.compile(rf"{_DERIVED.pattern}|result|regression|statisti|parameter", re.IGNORECASE)


@dataclass
class Section:
    """Rows by their index in the sheet. Without a header of its own, it has the one before."""

    header: int
    headings: Sequence[Heading]
    titles: list[int] = field(default_factory=list)
    body: list[int] = field(default_factory=list)
    conditions: list[Condition] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)


class Sections:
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
                begun = begun or (index > top and _is_data(row, current.headings))
                continue
            if begun:
                sections.append(current)
                current, begun, latest = Section(current.header, current.headings), False, -1
                while not _is_data(self._grid.rows[sections[-1].body[-1]], current.headings):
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
        sections = self._with_pages_joined(sections)
        for section in sections:
            self._cut_other_table(section)
        return sections

    def _marks(self) -> tuple[dict[int, Sequence[Heading]], dict[int, list[Condition]]]:
        """The rows that are headers, and those that state conditions."""
        grid, headings = self._grid, self._headings
        headers: dict[int, Sequence[Heading]] = {}
        stated: dict[int, list[Condition]] = {}
        numeric = _numeric(headings)
        for index, row in enumerate(grid.rows):
            if index == self._header:
                headers[index], numeric = headings, _numeric(headings)
            elif index in stated or not _may_be_marked(row, numeric if headers else ()):
                continue
            elif found := self._as_header(index):
                headers[index], numeric = found, _numeric(found)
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
            below = [r for r in self._grid.rows[index + 1 : index + 8] if _is_data(r, found)]
            near = index < self._header <= index + 7 and not any(
                _is_data(r, found) for r in self._grid.rows[index + 1 : self._header]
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

    def _with_pages_joined(self, sections: list[Section]) -> list[Section]:
        """A header that is only repeated, as on each page of a printout, starts no new table."""
        grid, result = self._grid, sections[:1]
        stating = any(section.conditions for section in sections[1:])
        for section in sections[1:]:
            before = result[-1]
            if {h.column.name for h in section.headings} != {
                h.column.name for h in before.headings
            }:
                raise grid.error(
                    section.header,
                    f"another table starts here, with other columns than that of "
                    f"{grid.places([before.header])}. Give both the same columns, or choose one "
                    f"{select_rows(grid, before.header, before.body[-1])}",
                )
            same = grid.rows[section.header] == grid.rows[before.header]
            units, own = self._unit_row(before), self._unit_row(section)
            if own is not None and (units is None or grid.rows[own] != grid.rows[units]):
                same = False
            if titles := [i for i in section.titles if _DERIVED.search(str(grid.rows[i]))]:
                self._refuse_derived(before, titles[0])
            if (
                same
                and not section.conditions
                and not (stating and self._restarts(before, section))
            ):
                before.body += range(before.body[-1] + 1, section.body[-1] + 1)
                continue
            if same and own is None and units is not None:
                section.body.insert(0, units)
            result.append(section)
        return result

    def _refuse_derived(self, before: Section, title: int) -> None:
        grid, text = self._grid, str(filled(self._grid.rows[title])[0])
        alike = any(_DERIVED.search(str(grid.rows[index])) for index in before.titles)
        if not (alike or text.startswith("#") or any(map(is_number, grid.rows[title]))):
            raise grid.error(
                title,
                f"the table under {quoted_row(grid.rows[title])} may be computed from the one "
                "above. If it holds further runs, put # before this title. Otherwise choose one "
                f"table {select_rows(grid, before.header, before.body[-1])}",
            )

    def _restarts(self, before: Section, section: Section) -> bool:
        """Whether it begins as the one before does, and so is not its next page."""
        axes = [h.index for h in section.headings if h.column.role == "axis"]
        column = (axes or _numeric(section.headings))[0]
        firsts = [
            next(row for i in each.body if _is_data(row := self._grid.rows[i], each.headings))
            for each in (before, section)
        ]
        return cell_at(firsts[0], column) == cell_at(firsts[1], column)

    def _unit_row(self, section: Section) -> int | None:
        near = [section.header, *section.body[:20]]
        row = with_unit_row(self._grid.only(near), 0, section.headings)[1]
        return None if row is None else near[row]

    def _cut_other_table(self, section: Section) -> None:
        """Instruments and people put their results below the data, after a blank row."""
        grid, body, headings = self._grid, section.body, section.headings
        begun = False
        for at, index in enumerate(body):
            if not begun or any(cell != "" for cell in grid.rows[index]):
                begun = begun or _is_data(grid.rows[index], headings)
                continue
            following = (body[each] for each in range(at, len(body)))
            first = next((i for i in following if _has_values(grid.rows[i])), None)
            if first is None:
                return
            lead = [i for i in range(index, first) if _is_wording(grid.rows[i])]
            if self._is_other_table(section, lead, first, body[at - 1]):
                rest = [i for i in body[at:] if filled(grid.rows[i])]
                shown = some([quoted_row(grid.rows[i]) for i in rest[:2]])
                section.notices.append(
                    f"The table ends before {grid.places(rest[:1])}. Skipped the {len(rest)} "
                    f"{grid.word}(s) from there, as another table: {shown}."
                )
                del body[at:]
                return

    def _is_other_table(self, section: Section, lead: list[int], first: int, end: int) -> bool:
        rows, headings = self._grid.rows, section.headings
        heads = [filled(rows[i]) for i in (section.header, *section.body[:3])]
        if any(filled(rows[i]) in heads for i in lead):
            return False
        header = filled(rows[lead[-1]]) if lead else []
        if len(header) > 1 and all(
            cell_at(rows[lead[-1]], i) != "" for i in _numeric(headings)[:2]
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
        raise self._grid.error(
            lead[0],
            f"another table seems to start here, at {quoted_row(rows[lead[0]])}. Choose the rows "
            f"of the runs {select_rows(self._grid, section.header, end)}",
        )


def _numeric(headings: Sequence[Heading]) -> list[int]:
    return sorted(heading.index for heading in headings if heading.column.kind != "label")


def _may_be_marked(row: Row, numeric: Sequence[int]) -> bool:
    """Nearly every row is data, which must be quick to see."""
    if not row or is_number(row[0]):
        return False
    if numeric and all(is_number(cell_at(row, index)) for index in numeric[:2]):
        return False
    return any(isinstance(cell, str) and cell and not is_number(cell) for cell in row)


def _is_data(row: Row, headings: Sequence[Heading]) -> bool:
    cells = [cell_at(row, index) for index in _numeric(headings)]
    if not cells or is_word(cells[0]) or str(next(iter(filled(row)), "")).startswith("# "):
        return False
    return any(
        is_number(cell) or (looks_like_value(cell) and not str(cell)[0].isalpha()) for cell in cells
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
