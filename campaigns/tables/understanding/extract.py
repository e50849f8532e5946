"""From a grid and its header to a table: the path that every kind of source takes."""

from collections.abc import Callable, Sequence
from difflib import get_close_matches

from campaigns.tables import limits
from campaigns.tables.grid import Grid, Row, cell_at, filled, quoted, some
from campaigns.tables.numerals import decimal_marks, is_number
from campaigns.tables.scales import AS_IS, Scale, scale_of
from campaigns.tables.table import Cell, Column, Table
from campaigns.tables.understanding.cells import ColumnReader
from campaigns.tables.understanding.headers import Heading, match_columns
from campaigns.tables.understanding.layout import data_rows
from campaigns.tables.understanding.unit_row import with_unit_row
from simulators.errors import InputError, listed


def extract(grid: Grid, header: int, columns: Sequence[Column]) -> Table:
    if not grid.rows or not filled(grid.rows[header]):
        wanted = [column for column in columns if column.required or column.kind != "label"]
        names = some([column.name for column in wanted or columns])
        raise InputError(f"{grid.source} holds no table. It needs a header that names {names}.")
    titles = grid.rows[header]
    limits.check_size(grid.source, len(grid.rows) - 1, len(titles))
    # The header of a DataFrame has no number.
    at_header = f"{grid.source}, {grid.place(header)}" if grid.numbers[header] else grid.source
    try:
        headings = match_columns(titles, columns)
    except InputError as error:
        raise InputError(f"{at_header}: {error}") from None
    _check_found(at_header, titles, headings, columns)
    headings, unit_row = with_unit_row(grid, header, headings)
    heads = [header] if unit_row is None else [header, unit_row]
    at_units = at_header if unit_row is None else f"{grid.source}, {grid.place(unit_row)}"
    notices = list(grid.notices)
    if unit_row is not None:
        notices.append(f"Read units from {grid.places([unit_row])}.")
    indices = data_rows(grid, heads, headings, notices)
    rows = [grid.rows[index] for index in indices]
    places = [grid.place(index) for index in indices]
    _note_ignored(titles, rows, headings, columns, notices)
    cells = read_columns(rows, headings, at_units, lambda i: f"{grid.source}, {places[i]}", notices)
    if grid.delimiter == ";":
        _note_points(
            [cell_at(row, h.index) for h in headings if h.column.kind == "number" for row in rows],
            notices,
        )
    return Table(grid.source, cells, places, notices)


def read_columns(
    rows: Sequence[Row],
    headings: Sequence[Heading],
    at_header: str,
    where: Callable[[int], str],
    notices: list[str],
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
    table_marks = set[str]().union(*marks)
    values, with_commas = {}, []
    for heading, scale, cells, own_marks in zip(headings, scales, raw, marks, strict=True):
        name = heading.column.name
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


def _check_found(
    at_header: str, titles: Row, headings: Sequence[Heading], columns: Sequence[Column]
) -> None:
    absent = _absent(headings, columns)
    needed = [column for column in absent if column.required]
    if not needed and (headings or not columns):
        return
    wanted = (needed or [c for c in absent if c.kind != "label"] or absent)[0]
    names = [
        column.name + "".join(f" (or {quoted(alias)})" for alias in column.aliases)
        for column in needed or absent
    ]
    lack = f"there is no column for {some(names)}" if needed else f"none of {some(names)} is here"
    spare = _spare(titles, headings)
    near = _near_miss(wanted, spare)
    example = near or (spare[0] if len(spare) == 1 else "its header")
    raise InputError(
        f"{at_header}: {lack}. The headers are {some([quoted(t) for t in filled(titles)], 30)}. "
        + (f"Is {quoted(near)} meant to be {wanted.name}? " if near else "")
        + "Rename the column, or map it in the spec with "
        f'[data] columns = {{ {wanted.name} = "{quoted(example)[1:-1]}" }}.'
    )


def _note_ignored(
    titles: Row,
    rows: Sequence[Row],
    headings: Sequence[Heading],
    columns: Sequence[Column],
    notices: list[str],
) -> None:
    if spare := _spare(titles, headings):
        notice = (
            f"Ignored the column{'s' * (len(spare) > 1)} {some([quoted(t) for t in spare], 20)}."
        )
        for column in _absent(headings, columns):
            if near := _near_miss(column, spare):
                notice += f" If {quoted(near)} is {column.name}, which was not found, rename it."
        notices.append(notice)
    width = max(map(len, rows), default=0)
    untitled = [
        str(index + 1)
        for index in range(min(width, limits.COLUMNS))
        if cell_at(titles, index) == "" and any(cell_at(row, index) != "" for row in rows)
    ]
    if untitled:
        notices.append(f"Ignored what stands without a header in column {some(untitled)}.")


def _absent(headings: Sequence[Heading], columns: Sequence[Column]) -> list[Column]:
    found = {heading.column.name for heading in headings}
    return [column for column in columns if column.name not in found]


def _spare(titles: Row, headings: Sequence[Heading]) -> list[str]:
    used = {heading.index for heading in headings}
    return [str(title) for index, title in enumerate(titles) if title != "" and index not in used]


def _near_miss(column: Column, titles: Sequence[str]) -> str | None:
    stems = {title.split("[")[0].split("(")[0].strip().lower()[:80]: title for title in titles}
    for name in (*column.aliases, column.name):
        name = name.lower()
        close = get_close_matches(name, stems, n=1, cutoff=0.7)
        longer = [s for s in stems if s.startswith(name) or name in s.replace("_", " ").split()]
        if close or longer:
            return stems[(close or longer)[0]]
    return None
