"""One table of a sheet, with what stands above it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from campaigns.tables.grid import Row, cell_at, filled
from campaigns.tables.numerals import is_number, is_word, looks_like_value
from campaigns.tables.understanding.block import Condition
from campaigns.tables.understanding.headers import Heading

# Titles of tables that are computed from the measurements.
DERIVED = re.compile(
    r"\b(fit(ted)?|calculated|predicted|simulated|model|means?|averages?|summary|normali[sz]ed"
    r"|corrected|smoothed)\b",
    re.IGNORECASE,
)


@dataclass
class Section:
    """Rows by their index in the sheet. Without a header of its own, it has the one before."""

    header: int
    headings: Sequence[Heading]
    titles: list[int] = field(default_factory=list)
    body: list[int] = field(default_factory=list)
    conditions: list[Condition] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)


def numeric_columns(headings: Sequence[Heading]) -> list[int]:
    return sorted(heading.index for heading in headings if heading.column.kind != "label")


def is_data(row: Row, headings: Sequence[Heading]) -> bool:
    cells = [cell_at(row, index) for index in numeric_columns(headings)]
    if not cells or is_word(cells[0]) or str(next(iter(filled(row)), "")).startswith("# "):
        return False
    return any(
        is_number(cell) or (looks_like_value(cell) and not str(cell)[0].isalpha()) for cell in cells
    )
