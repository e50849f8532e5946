"""From the blocks of a sheet to tables: the path that every kind of source takes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import accumulate

from campaigns.tables.grid import Row, cell_at, quoted, some
from campaigns.tables.numerals import decimal_marks, is_number
from campaigns.tables.scales import AS_IS, Scale, scale_of
from campaigns.tables.table import Cell, Column, Part, Selection, Table
from campaigns.tables.understanding import absent, computed, slips, subset
from campaigns.tables.understanding.block import Block
from campaigns.tables.understanding.carrying import carried_down
from campaigns.tables.understanding.cells import ColumnReader
from campaigns.tables.understanding.headers import Heading
from campaigns.tables.understanding.layout import data_rows
from campaigns.tables.understanding.unit_row import with_unit_row
from simulators.errors import InputError, listed


def extract(
    blocks: Sequence[Block], columns: Sequence[Column], selection: Selection
) -> list[Table]:
    """One table for each block. All of them help to tell which mark is the decimal one."""
    parts = [_Extraction(block, columns, selection) for block in blocks]
    marks = set[str]().union(*(part.marks() for part in parts)) if len(parts) > 1 else set()
    converted: dict[str, Heading] = {}
    for part in parts:
        for heading in part.headings:
            earlier = converted.get(heading.column.name)
            if earlier and not heading.unit:
                raise InputError(
                    f"{part.at_header}: {quoted(heading.text)} has no unit here, and is in "
                    f"{earlier.unit} before. Give the unit here too."
                )
            if _scale(heading, part.at_units, []) != AS_IS:
                converted[heading.column.name] = heading
    return [part.table(marks) for part in parts]


class _Extraction:
    def __init__(self, block: Block, columns: Sequence[Column], selection: Selection) -> None:
        grid, header = block.grid, block.header
        self._block, self._columns, self._where = block, columns, selection.where
        self._titles, self._notices = grid.rows[header], list(grid.notices)
        self.at_header = self.at_units = grid.at(header)
        stated = [condition.heading.column.name for condition in block.conditions]
        try:
            self._computed = computed.computable(columns, block.headings, stated, own=block.own)
        except InputError as error:
            raise InputError(f"{self.at_header}: {error}") from None
        self._notices += computed.left_alone(block.headings, self._computed)
        headings = computed.in_use(block.headings, self._computed, own=block.own)
        self._found = {*stated, *(c.name for c in (*self._computed, *(h.column for h in headings)))}
        absent.check_found(self.at_header, self._titles, headings, self._found, columns)
        self.headings, unit_row = with_unit_row(grid, header, headings)
        if unit_row is not None:
            self.at_units = grid.at(unit_row)
            self._notices.append(f"Read units from {grid.places([unit_row])}.")
        heads = [header] if unit_row is None else [header, unit_row]
        self._indices = data_rows(grid, heads, self.headings, self._notices)
        rows = [grid.rows[index] for index in self._indices]
        self._rows, begins = carried_down(rows, self.headings, self._where, self._notices)
        # For each row, the number of the first of its series.
        firsts = [
            grid.numbers[i] * (block.by_row or row in begins) for row, i in enumerate(self._indices)
        ]
        self._series = list(accumulate(firsts, max))

    def marks(self) -> set[str]:
        numeric = [h.index for h in self.headings if h.column.kind == "number"]
        return decimal_marks(cell_at(row, index) for row in self._rows for index in numeric)

    def table(self, marks: set[str]) -> Table:
        block, grid, notices = self._block, self._block.grid, self._notices
        stated = self._stated(marks or self.marks()) if block.conditions else {}
        kept = self._kept(stated, marks) if self._where else range(len(self._rows))
        rows, indices = [self._rows[row] for row in kept], [self._indices[row] for row in kept]
        notices += absent.note_ignored(
            self._titles, rows, self.headings, self._found, self._columns
        )

        def where(row: int) -> str:
            return grid.at(indices[row])

        cells = read_columns(rows, self.headings, self.at_units, where, notices, marks)
        cells |= {name: [value] * len(rows) for name, value in stated.items()}
        for column in self._computed:
            cells[column.name] = computed.compute(column, cells, where, notices)
        if grid.delimiter == ";" and not marks:
            numeric = [h.index for h in self.headings if h.column.kind == "number"]
            _note_points([cell_at(row, index) for index in numeric for row in rows], notices)
        parts = {row: Part(None, (0, grid.sheet), block.number, row) for row in set(self._series)}
        return Table(
            grid.source,
            cells={c.name: cells[c.name] for c in self._columns if c.name in cells},
            places=[grid.place(index) for index in indices],
            notices=notices,
            parts=[parts[self._series[row]] for row in kept],
            units=given_units([*self.headings, *(each.heading for each in block.conditions)]),
            ignored={
                title: [cell_at(row, index) for row in rows]
                for title, index in absent.spare_titles(self._titles, self.headings).items()
            },
            findings=[
                finding
                for h in self.headings
                for finding in slips.clock_findings(h, cells[h.column.name], self.at_header)
            ]
            + slips.title_findings(grid.rows[: block.header], self.headings, self.at_header),
        )

    def _stated(self, marks: set[str]) -> dict[str, Cell]:
        values = {}
        for each in self._block.conditions:
            heading, at = replace(each.heading, index=0, renamed=False), each.place
            at = f"{self._block.grid.source}, {at}"
            read = read_columns(
                [[each.cell]], [heading], at, [at].__getitem__, self._notices, marks
            )
            values[heading.column.name] = read[heading.column.name][0]
        return values

    def _kept(self, stated: dict[str, Cell], marks: set[str]) -> list[int]:
        """Only the columns that select are read, so a slip in another row is harmless."""
        grid, count = self._block.grid, len(self._rows)
        headings = [h for h in self.headings if h.column.name in self._where]
        spots = [grid.at(index) for index in self._indices]
        cells = read_columns(self._rows, headings, self.at_units, spots.__getitem__, [], marks)
        cells |= {name: [value] * count for name, value in stated.items() if name in self._where}
        if (lacking := [name for name in self._where if name not in cells]) and not self._block.own:
            raise InputError(
                f"{self.at_header}: [data] where selects by {listed(lacking)}, which is no column "
                f"here. The headers are {some([quoted(t) for t in self._titles if t != ''], 30)}."
            )
        if lacking:
            self._notices.append(
                f"A run sheet has no {listed(lacking)}, so all its rows were read."
            )
        kept = subset.kept_rows(cells, self._where, self.at_header, count)
        if len(kept) < count:
            self._notices.append(subset.left_out(cells, kept, count))
        return kept


def read_columns(
    rows: Sequence[Row],
    headings: Sequence[Heading],
    at_header: str,
    where: Callable[[int], str],
    notices: list[str],
    marks_nearby: set[str],
) -> dict[str, list[Cell]]:
    """The values under each heading. What was converted is added to `notices`."""
    if renamed := [f"{quoted(h.text)} as {h.column.name}" for h in headings if h.renamed]:
        notices.append(f"Read {listed(renamed)}.")
    scales = [_scale(heading, at_header, notices) for heading in headings]
    raw = [[cell_at(row, heading.index) for row in rows] for heading in headings]
    marks = [
        decimal_marks(cells) if heading.column.kind == "number" else set()
        for heading, cells in zip(headings, raw, strict=True)
    ]
    table_marks = set[str]().union(*marks) or marks_nearby
    values, with_commas = {}, []
    for heading, scale, cells, own_marks in zip(headings, scales, raw, marks, strict=True):
        name = heading.column.name
        if heading.column.kind == "number":
            slips.refuse_lost_points(heading, cells, where)
        reader = ColumnReader(heading, scale, own_marks or table_marks)
        values[name] = reader.read(cells, where)
        if reader.seen.pop("comma", None) is not None:
            with_commas.append(name)
        notices += [f"In {name}, {what}." for what in reader.seen.values()]
        if count := sum(reader.missing.values()):
            words = some([quoted(word) for word in reader.missing])
            notices.append(f"In {name}, read {words} as missing ({count} cell{'s' * (count > 1)}).")
    if with_commas:
        notices.append(f"Read decimal commas in {listed(with_commas)}.")
    return values


def given_units(headings: Sequence[Heading]) -> dict[str, str]:
    """Of the columns that have no unit to be converted to."""
    return {
        h.column.name: h.unit
        for h in headings
        if h.unit and not h.column.unit and h.column.kind != "label"
    }


def _note_points(cells: Sequence[object], notices: list[str]) -> None:
    """Where semicolons are the custom, 1.234 may have been meant as 1234."""
    example = next((cell for cell in cells if "." in str(cell) and is_number(cell)), None)
    if example and not decimal_marks(cells):
        notices.append(f"Read the point in {quoted(example)} as a decimal point, not as thousands.")


def _scale(heading: Heading, at_header: str, notices: list[str]) -> Scale:
    column, unit = heading.column, heading.unit
    try:
        scale = scale_of(unit, column)
    except InputError as error:
        raise InputError(f"{at_header}, column {quoted(heading.text)}: {error}") from None
    if scale != AS_IS:
        notices.append(f"Converted {column.name} from {unit} to {column.unit}.")
    elif unit not in (None, "-", "1") and not column.unit and column.kind != "label":
        notices.append(
            f"{column.name} is given in {quoted(unit)}, and the spec declares no unit for it: "
            "the numbers were taken as they are."
        )
    return scale
