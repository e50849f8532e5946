"""Text split into cells, by whichever delimiter makes the header name most columns."""

import csv
import re
from collections.abc import Iterator, Sequence

from campaigns.tables import limits
from campaigns.tables.formats.aligned import aligned_header, collapse_tabs, split_aligned
from campaigns.tables.grid import Grid, Row
from campaigns.tables.numerals import is_number
from campaigns.tables.table import Column
from campaigns.tables.understanding.headers import HeaderRow, find_header
from simulators.errors import InputError

_DELIMITERS = "\t;,|"  # a tab first: in a file of one column, a comma is a decimal one
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)


def split_text(text: str, source: str, columns: Sequence[Column]) -> tuple[Grid, HeaderRow]:
    limits.check_size(source, text.count("\n") - 1)
    lines = text.split("\n")
    for line in lines:
        if len(line) > limits.WIDEST_ROW:
            limits.check_row(source, max(map(line.count, _DELIMITERS)))
    declared = _DECLARED.fullmatch(lines[0])
    delimiters = _DELIMITERS
    if declared and declared[1] != '"':
        lines[0], delimiters = "", declared[1]
    start = lines[: limits.ROWS_BEFORE_HEADER + 1]
    headers = {
        delimiter: find_header(_preview(start, delimiter), columns)
        for delimiter in delimiters
        if delimiter == delimiters[0] or any(delimiter in line for line in start)
    }
    delimiter = max(headers, key=lambda d: headers[d][:4])
    header = headers[delimiter]
    spaced, spans = aligned_header(start, columns)
    if spaced.matches > header.matches or (header.width < 2 and spaced[:2] > header[:2]):
        limits.check_size(source, 0, len(spans), len(spans) * len(lines))
        rows = split_aligned(lines, spaced.position, spans)
        return Grid(source, rows, range(1, len(rows) + 1), "line", delimiter=" "), spaced
    limits.check_size(source, 0, cells=text.count(delimiter))
    rows, numbers = [], []
    for number, row in _records(lines, delimiter, source):
        rows.append(row)
        numbers.append(number)
    collapsed = collapse_tabs(rows, header.position) if delimiter == "\t" else None
    notices = ["Read each run of tabs as one."] if collapsed else []
    grid = Grid(source, collapsed or rows, numbers, "line", delimiter=delimiter, notices=notices)
    if len(rows) < len(lines):
        _refuse_swallowed_rows(grid, header.position, lines)
    return grid, header


def _preview(lines: Sequence[str], delimiter: str) -> list[Row]:
    rows: list[Row] = []
    try:
        for _, row in _records(lines, delimiter, ""):
            rows.append(row)
    except InputError:  # it is raised again, with the source, if this delimiter is chosen
        pass
    return rows


def _records(lines: Sequence[str], delimiter: str, source: str) -> Iterator[tuple[int, Row]]:
    """Each row with the number of the line on which it starts."""
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            yield number, list(map(str.strip, row))
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{source}, line {number}: a cell is longer than {csv.field_size_limit():,} "
            "characters. Check for a quotation mark that is not closed."
        ) from error


def _refuse_swallowed_rows(grid: Grid, header: int, lines: Sequence[str]) -> None:
    """A stray quotation mark, such as a ditto in a note, makes one cell of the lines after it."""
    assert grid.delimiter is not None
    width = len(grid.rows[header])
    for index in range(header, len(grid.rows)):
        first = grid.numbers[index]
        end = grid.numbers[index + 1] - 1 if index + 1 < len(grid.rows) else len(lines)
        for line in lines[first:end]:
            if _is_whole_row(line, grid.delimiter, width):
                raise grid.error(
                    index,
                    'a quotation mark (") opens a cell that takes in the rows after it. '
                    "Close or remove it.",
                )


def _is_whole_row(line: str, delimiter: str, width: int) -> bool:
    """Whether a line inside a quoted cell is data, and not the rest of a note."""
    inside = [part.strip() for part in line.partition('"')[0].split(delimiter)]
    if '"' not in line:
        return len(inside) >= width - 1 and any(map(is_number, inside))
    closes_alone = not inside[-1] and line.count('"') == 1
    return line.count(delimiter) >= width - 1 and (closes_alone or any(map(is_number, inside[:-1])))
