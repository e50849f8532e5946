"""Text split into cells, by whichever delimiter makes the header name most columns."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from campaigns.tables import limits
from campaigns.tables.formats.aligned import aligned_header, collapse_tabs, split_aligned
from campaigns.tables.grid import Grid, Row
from campaigns.tables.numerals import is_number
from campaigns.tables.table import Column, Selection
from campaigns.tables.understanding.headers import find_header
from simulators.errors import InputError

_DELIMITERS = "\t;,|"  # a tab first: in a file of one column, a comma is a decimal one
_TWO_NUMBERS = re.compile(r"[\d.,eE+-]+(?:[\s;|]+[\d.,eE+-]+)+")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*', re.IGNORECASE)


def split_text(text: str, source: str, columns: Sequence[Column], selection: Selection) -> Grid:
    limits.check_size(source, text.count("\n") - 1)
    lines = text.split("\n")
    for line in lines:
        if len(line) > limits.WIDEST_ROW:
            limits.check_row(source, max(map(line.count, _DELIMITERS)))
    declared = _DECLARED.fullmatch(lines[0])
    delimiters = _DELIMITERS
    if declared and declared[1] != '"':
        lines[0], delimiters = "", declared[1]
    if not selection.rows:
        return _split(lines, delimiters, source, columns, 1)
    first, last = selection.rows
    part = _split(lines[first - 1 : last] or [""], delimiters, source, columns, first)
    own = any(selection.is_own(lines[0].split(delimiter)) for delimiter in delimiters)
    if own and not find_header(part.rows, columns).matches:
        return _split(lines, delimiters, source, columns, 1)
    return replace(part, notices=[f"Read only lines {first} to {last}.", *part.notices])


def _split(
    lines: list[str], delimiters: str, source: str, columns: Sequence[Column], first: int
) -> Grid:
    """`first` is the number of the first line."""
    start = lines[: limits.ROWS_BEFORE_HEADER + 1]
    previews = {
        delimiter: _preview(start, delimiter)
        for delimiter in delimiters
        if delimiter == delimiters[0] or any(delimiter in line for line in start)
    }
    headers = {delimiter: find_header(rows, columns) for delimiter, rows in previews.items()}
    delimiter = max(headers, key=lambda d: headers[d].worth)
    header = headers[delimiter]
    spaced, spans = aligned_header(start, columns)
    by_spaces = spaced.matches > header.matches or (
        header.width < 2 and spaced.worth[:3] > header.worth[:3]
    )
    # Conditions such as 'T = 40 °C, c = 1 M' name columns too, between any delimiters.
    by_spaces = spaced.measures > header.measures or (
        by_spaces and spaced.measures == header.measures
    )
    if not (header.matches or spaced.matches):  # only the numbers can tell
        previews[" "] = [line.split() for line in start]
        best = max(previews, key=lambda d: _rows_of_numbers(previews[d]))
        if _rows_of_numbers(previews[best]) and best == " ":
            rows: list[Row] = [_words(line) for line in lines]
            return Grid(source, rows, range(first, first + len(rows)), "line", delimiter=" ")
        delimiter = best if _rows_of_numbers(previews[best]) else delimiter
        header = headers[delimiter]
    elif by_spaces:
        limits.check_size(source, 0, len(spans), len(spans) * len(lines))
        rows = split_aligned(lines, spaced.position, spans)
        return Grid(source, rows, range(first, first + len(rows)), "line", delimiter=" ")
    limits.check_size(source, 0, cells=sum(line.count(delimiter) for line in lines))
    rows, numbers = [], []
    for number, row in _records(lines, delimiter, source, first):
        rows.append(row)
        numbers.append(number)
    collapsed = collapse_tabs(rows, header.position) if delimiter == "\t" else None
    notices = ["Read each run of tabs as one."] if collapsed else []
    grid = Grid(source, collapsed or rows, numbers, "line", delimiter=delimiter, notices=notices)
    if len(rows) < len(lines):
        _refuse_swallowed_rows(grid, header.position, lines)
    return grid


def _rows_of_numbers(rows: Sequence[Row]) -> int:
    """Those of several cells, none of which still holds two numbers."""
    return sum(
        len(row) > 1
        and any(map(is_number, row))
        and not any(_TWO_NUMBERS.fullmatch(str(cell)) for cell in row)
        for row in rows
    )


def _words(line: str) -> Row:
    return [line.strip()] if line.lstrip().startswith("#") else line.partition(" #")[0].split()


def _preview(lines: Sequence[str], delimiter: str) -> list[Row]:
    rows: list[Row] = []
    try:
        for _, row in _records(lines, delimiter, ""):
            rows.append(row)
    except InputError:  # it is raised again, with the source, if this delimiter is chosen
        pass
    return rows


def _records(
    lines: Sequence[str], delimiter: str, source: str, first: int = 1
) -> Iterator[tuple[int, Row]]:
    """Each row with the number of the line on which it starts."""
    reader = csv.reader((f"{line}\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    number = first
    try:
        for row in reader:
            yield number, list(map(str.strip, row))
            number = reader.line_num + first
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
        first = grid.numbers[index] - grid.numbers[0] + 1
        end = (
            grid.numbers[index + 1] - grid.numbers[0] if index + 1 < len(grid.rows) else len(lines)
        )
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
