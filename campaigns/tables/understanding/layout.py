"""Which rows around the header are data. Every row that is left out is reported."""

import re
from collections.abc import Sequence

from campaigns.tables import numerals
from campaigns.tables.grid import Grid, Row, cell_at, filled, quoted_row, some
from campaigns.tables.labels import LESSER_SUMMARY, RULE, SPREADSHEET_ERROR, SUMMARY
from campaigns.tables.numerals import is_number, is_word, looks_like_value
from campaigns.tables.understanding.headers import Heading, find_header
from campaigns.tables.understanding.widths import check_widths

_MAY_BE_UNIT = re.compile(
    r"(se[ckg]|min|h(ou)?rs?\b|heure|hora|st(d|und)|days?\b|jour|grad|deg)|.*[/°%]", re.I
)
_WORD = re.compile(r"[^\W\d_]{3}")


def data_rows(
    grid: Grid, heads: Sequence[int], headings: Sequence[Heading], notices: list[str]
) -> list[int]:
    """The indices of the data. `heads` are the header and, if there is one, the row of units."""
    body = _Body(grid, heads, headings)
    body.check_titles(notices)
    rows = body.select(notices)
    if grid.delimiter:
        check_widths(grid, heads[0], rows, max((h.index for h in headings), default=0), notices)
    return rows


def select_rows(grid: Grid, first: int, last: int) -> str:
    """The end of a remedy."""
    return f"with [data] rows = [{max(grid.numbers[first], 1)}, {grid.numbers[last]}]."


class _Body:
    def __init__(self, grid: Grid, heads: Sequence[int], headings: Sequence[Heading]) -> None:
        self.grid, self.heads = grid, heads
        self.numeric = [h.index for h in headings if h.column.kind != "label"]
        self.labels = [h.index for h in headings if h.column.kind == "label"]
        self.columns = [heading.column for heading in headings]
        self.start = max(heads) + 1
        # A label column of plain numbers, where a word stands out. The first rows tell.
        first = [row for row in grid.rows[self.start : self.start + 50] if filled(row)][:2]
        first = first[1:] if first and self._is_tags(first[0]) else first[:1]
        self.numbered = [i for i in self.labels if any(_is_code(cell_at(r, i)) for r in first)]

    def check_titles(self, notices: list[str]) -> None:
        grid = self.grid
        titles = [i for i in range(self.start) if i not in self.heads and filled(grid.rows[i])]
        for index in titles:
            row = grid.rows[index]
            fits = len(self.numeric) > 1 and all(is_number(cell_at(row, i)) for i in self.numeric)
            if fits or self._is_under_another_header(index):
                raise grid.error(
                    index,
                    f"this looks like data, but the header is below it, on "
                    f"{grid.places(self.heads[:1])}. Put the header on top, or choose one table "
                    f"{select_rows(grid, self.heads[0], len(grid.rows) - 1)}",
                )
        if titles:
            shown = some([quoted_row(grid.rows[index]) for index in titles], 3)
            notices.append(f"Skipped {grid.places(titles)}, above the data: {shown}.")

    def _is_under_another_header(self, index: int) -> bool:
        """Whether an earlier table shares columns with this one, and so may hold runs too."""
        if not any(map(is_number, self.grid.rows[index])):
            return False
        earlier = find_header(self.grid.rows[max(index - 2, 0) : index], self.columns)
        return earlier.words and earlier.matches >= max(min(2, len(self.columns)), 1)

    def select(self, notices: list[str]) -> list[int]:
        grid = self.grid
        kinds = {i: self._kind(grid.rows[i]) for i in range(self.start, len(grid.rows))}
        valued = (
            i
            for i in kinds
            if any(is_number(c) or not isinstance(c, str) or c[:1].isdigit() for c in grid.rows[i])
        )
        for index in range(self.start, next(valued, self.start)):
            if self._is_tags(grid.rows[index]):
                kinds[index] = "remark"
        summary = next((i for i, kind in kinds.items() if kind == "summary"), len(grid.rows))
        for index in range(summary, len(grid.rows)):
            if kinds[index] == "data":
                if not LESSER_SUMMARY.fullmatch(str(filled(grid.rows[index])[0])):
                    raise grid.error(
                        summary,
                        f"{quoted_row(grid.rows[summary])} looks like a summary among the data. "
                        "Put # before the row, or if it is a measurement, change its first cell.",
                    )
                kinds[index] = "summary"
        last = max((i for i, kind in kinds.items() if kind == "data"), default=self.start - 1)
        first = min((i for i, kind in kinds.items() if kind == "data"), default=len(grid.rows))
        gap = next((i for i in range(first, last) if kinds[i] != "data"), last)
        for index in range(gap, last + 1):
            if index > first and self._starts_table(kinds[index], index, after_gap=index > gap):
                raise grid.error(
                    index,
                    f"{quoted_row(grid.rows[index])} may be a remark, or the start of another "
                    "table. Put # before a remark, or choose the rows of the runs "
                    f"{select_rows(grid, self.heads[0], index - 1)}",
                )
        # Words may end a table; within it they are read, and so refused.
        end = last if last >= self.start else len(grid.rows)
        data = [i for i, kind in kinds.items() if kind == "data" or (kind == "words" and i < end)]
        if blank := [i for i, kind in kinds.items() if kind == "blank" and i < last]:
            notices.append(f"Skipped the blank {grid.places(blank)}.")
        left_out = set(kinds) - set(data)
        skipped = [i for i in sorted(left_out) if kinds[i] != "blank"]
        if skipped:
            shown = [f"{grid.places([i])} ({quoted_row(grid.rows[i])})" for i in skipped[:20]]
            shown += [""] * (len(skipped) - len(shown))
            notices.append(f"Skipped as not being data: {some(shown, 20)}.")
        return data

    def _kind(self, row: Row) -> str:
        """One of data, blank, remark, words and summary."""
        if row and is_number(row[0]) and self.numeric and is_number(cell_at(row, self.numeric[0])):
            return "data"  # nearly every row, so it is settled first
        at = next((index for index, cell in enumerate(row) if cell != ""), None)
        if at is None:
            return "blank"
        first = row[at]
        has_number = any(looks_like_value(cell_at(row, index)) for index in self.numeric)
        if isinstance(first, str) and not is_number(first):
            if SUMMARY.fullmatch(first) and self._may_be_summary(first, at):
                return "summary"
            if first.startswith("#") and not SPREADSHEET_ERROR.fullmatch(first):
                numbered = re.fullmatch(r"# ?\d+", first) and at not in self.numeric
                return "data" if numbered and has_number else "remark"
            if (
                first.endswith(":")
                and first[0] != "'"
                and len(filled(row)) <= 2
                and _WORD.search(first)
            ):
                return "remark"
        if has_number:
            return "data"
        cells = filled(row)
        if all(cell_at(row, index) == "" for index in (*self.numeric, *self.labels)):
            return "remark"
        if any(cells == filled(self.grid.rows[head]) for head in self.heads):
            return "remark"  # the header again, as on each page of a printout
        if all(isinstance(cell, str) and RULE.fullmatch(cell) for cell in cells):
            return "remark"
        if not _is_prose(first) or any(_says_missing(cell_at(row, i)) for i in self.numeric):
            return "data"
        short = self.grid.delimiter and len(row) < len(self.grid.rows[self.heads[0]])
        if at in self.labels and (at not in self.numbered or not self.numeric) and not short:
            return "data"
        return "remark" if len(cells) == 1 and (len(self.numeric) > 1 or short) else "words"

    def _is_tags(self, row: Row) -> bool:
        """Whether it has a word in each column of numbers, and none that may be a unit."""
        cells = filled([cell_at(row, index) for index in self.numeric])
        words = all(is_word(cell) and not _MAY_BE_UNIT.match(str(cell)) for cell in cells)
        return bool(cells) and words and not any(map(is_number, row))

    def _starts_table(self, kind: str, index: int, *, after_gap: bool) -> bool:
        row = self.grid.rows[index]
        if kind == "words":
            return len(filled(row)) > 1
        measured = kind == "data" and after_gap
        return measured and bool(self.numeric) and is_word(cell_at(row, min(self.numeric)))

    def _may_be_summary(self, word: str, at: int) -> bool:
        """A level can be called total, as a reflux can."""
        return at not in self.labels or at in self.numbered or word.lower() != "total"


def _says_missing(cell: object) -> bool:
    return cell != "" and numerals.is_missing(str(cell))


def _is_code(cell: object) -> bool:
    return cell != "" and not _is_prose(cell)


def _is_prose(cell: object) -> bool:
    if not isinstance(cell, str) or numerals.is_missing(cell) or SPREADSHEET_ERROR.fullmatch(cell):
        return False
    return _WORD.search(cell) is not None and not cell.startswith(("'", "<", ">"))
