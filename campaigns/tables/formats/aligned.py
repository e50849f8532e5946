"""Text whose columns are set apart by spaces, where an empty cell leaves no delimiter behind."""

import re
from collections import Counter
from collections.abc import Sequence

from campaigns.tables import limits
from campaigns.tables.grid import Row, Unreadable, filled
from campaigns.tables.numerals import is_number
from campaigns.tables.table import Column
from campaigns.tables.understanding.headers import HeaderRow, find_header

Span = tuple[int, int, str]  # start, end and text

_GROUP = r"\[[^\]\[]{0,80}\]|\((?:[^()]|\([^()]{0,80}\)){0,80}\)"
_WORD = re.compile(rf'"[^"]{{0,200}}"|(?:{_GROUP}|\S)+')
_TITLE = re.compile(rf'"[^"]{{0,200}}"|(?:{_GROUP}|\S)+(?: / \S+| (?:{_GROUP}))?')
_PHRASE = re.compile(r"\S+(?: \S+)*")
_STATEMENT = re.compile(r"[^\W\d][^\s=:]*(?: [^\d\s=:][^\s=:]*){0,2} *[=:] *\S")
_LONGEST_LINE = 50_000
_UNPLACED = Unreadable(
    "the values of this line cannot be matched with the columns. Write n.d. in each empty cell, "
    "or save the file as CSV."
)


def aligned_header(lines: Sequence[str], columns: Sequence[Column]) -> tuple[HeaderRow, list[Span]]:
    """The best header and its cells, which may hold single spaces or follow a comment sign."""
    lines = [line.expandtabs()[:_LONGEST_LINE] for line in lines]
    counts = Counter(len(words) for words in map(str.split, lines) if any(map(is_number, words)))
    usual = max(counts, key=counts.__getitem__, default=0)
    candidates = []
    for pattern in (_TITLE, _PHRASE):
        split = [[] if _is_numbers(line) else _spans(pattern, line) for line in lines]
        header = find_header([[text for _, _, text in spans] for spans in split], columns)
        spans = split[header.position]
        if spans and spans[0][2] == "#" and len(spans) != usual:
            spans = spans[1:]
        candidates.append(((header.worth[:2], len(spans) == usual, -len(spans)), header, spans))
    return max(candidates, key=lambda candidate: candidate[0])[1:]


def split_aligned(lines: Sequence[str], header: int, spans: Sequence[Span]) -> list[Row]:
    rows: list[Row] = [_above(line, len(spans)) for line in lines[:header]]
    rows.append([text for _, _, text in spans])
    body = [line.expandtabs() for line in lines[header + 1 :]]
    counts = Counter(
        len(line.split()) for line in body[: limits.ROWS_BEFORE_HEADER] if line.strip()
    )
    usual = max(counts, key=counts.__getitem__, default=0)
    in_columns = "  " in lines[header].expandtabs().strip()
    return rows + [_split_line(line, spans, usual, in_columns) for line in body]


def collapse_tabs(rows: list[Row], header: int) -> list[Row] | None:
    """Without their empty cells, if tabs were typed until the columns lined up on the screen."""
    titles = rows[header]
    data = [row for row in rows[header + 1 : header + 200] if any(map(is_number, row))]
    astray = any(
        cell != "" and (index >= len(titles) or titles[index] == "")
        for row in data
        for index, cell in enumerate(row)
    )
    width = len(filled(titles))
    ragged = any(len(row) != len(titles) for row in data)  # as a program never writes them
    if not astray or not ragged or any(len(filled(row)) != width for row in data):
        return None
    return [
        cells
        if len(cells := filled(row)) == width or not any(map(is_number, cells))
        else [_UNPLACED] * width
        for row in rows
    ]


def _above(line: str, width: int) -> Row:
    """A title is one cell. A name with a value for each column states their conditions."""
    name, *values = [text for _, _, text in _spans(_TITLE, line[:_LONGEST_LINE])] or [""]
    if len(values) == width - 1 and all(map(is_number, values)) and not is_number(name):
        return [name, *values]
    return [line.strip()] if line.strip() else []


def _split_line(line: str, titles: Sequence[Span], usual: int, in_columns: bool) -> Row:
    width = len(titles)
    plain = '"' not in line and "(" not in line and "[" not in line
    words = line.split() if plain else [text for _, _, text in _spans(_WORD, line)]
    if len(words) > width and words[width].startswith("#"):
        values, mark, remark = line.partition(" #")
        if mark and len(values.split()) == width:
            return [*words[: width - 1], f"{words[width - 1]} #{remark}".strip()]
    if not words or line.lstrip().startswith("#") or _is_statement(line):
        return [line.strip()] if words else []
    if len(words) == width and all(map(is_number, words)):
        return words
    phrases = _spans(_PHRASE, line)
    if len(phrases) == width:
        return [text for _, _, text in phrases]
    if in_columns and len(phrases) > 1 and (placed := _by_position(phrases, titles)):
        return placed
    if len(words) == width:
        return words
    if words[0][:1].isalpha() and 2 * sum(map(is_number, words)) < min(len(words), width):
        return [line.strip()]  # a remark
    if len(words) > width and not is_number(words[width - 1]):
        return [*words[: width - 1], " ".join(words[width - 1 :])]  # a note of several words
    if len(words) == usual < width and not in_columns:
        return words
    return [_UNPLACED] * width


def _by_position(phrases: Sequence[Span], titles: Sequence[Span]) -> Row | None:
    """Each phrase under the one title that it overlaps, or None if that is not plain to see."""
    row = [""] * len(titles)
    for start, end, text in phrases:
        under = [i for i, (left, right, _) in enumerate(titles) if start < right and left < end]
        if len(under) != 1 or row[under[0]]:
            return None
        row[under[0]] = text
    return row


def _is_statement(line: str) -> bool:
    """As 'T = 40 °C' is, and a row of numbers that starts with such a note is not."""
    if not _STATEMENT.match(line.lstrip()):
        return False
    return not any(map(is_number, re.sub(r"[=:] *\S+", "", line).split()))


def _is_numbers(line: str) -> bool:
    return not re.search(r"[^\d\s.,;|eE+-]", line) and any(map(str.isdigit, line))


def _spans(pattern: re.Pattern[str], line: str) -> list[Span]:
    return [(match.start(), match.end(), match[0].strip('"')) for match in pattern.finditer(line)]
