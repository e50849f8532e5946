"""What an Excel number means. Its format matters: 45% is stored as 0.45, and 12:00:00 as 0.5."""

import datetime
import re
from functools import lru_cache
from typing import Literal

from campaigns.tables.grid import Formatted, Unreadable, percentage

Meaning = Literal["number", "percentage", "duration", "time", "date"]

_DAY = 86400
_LONGEST_TIME = 1827  # days. A later one, in a format that shows only the time, has a date too.
# The formats that a file names by number alone (ECMA-376, 18.8.30), with the Asian ones.
_BUILT_IN: dict[int, Meaning] = {
    **dict.fromkeys([*range(14, 23), *range(27, 37), *range(50, 59), *range(71, 82)], "date"),
    **dict.fromkeys([18, 19, 20, 21, 32, 33, 45, 47, 75, 76, 78, 80], "time"),
    **dict.fromkeys([46, 79], "duration"),
    **dict.fromkeys([9, 10, 67, 68], "percentage"),
}
_DECORATION = re.compile(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]|general|standard|am/pm|a/p')


@lru_cache(maxsize=256)
def meaning_of(number: int, code: str | None) -> Meaning:
    """Of the format with that number, and with that code if the file gives one."""
    if not code:
        return _BUILT_IN.get(number, "number")
    code = _DECORATION.sub("", code.lower())
    first = code.partition(";")[0]
    if "[" in first:
        return "duration"
    if re.search("[dy]", first):
        return "date"
    if re.search("[hs]", first):
        return "time"
    return "date" if "m" in first else "percentage" if "%" in code else "number"


def formatted(value: float, meaning: Meaning, *, from_1904: bool) -> object:
    if meaning == "number":
        return value
    if meaning == "percentage":
        return percentage(value)
    if meaning == "duration" or (value < _LONGEST_TIME if meaning == "time" else 0 <= value < 1):
        return Formatted(round(value * _DAY, 3), "s")
    # Excel counts a 29 February 1900.
    epoch = (1904, 1, 1) if from_1904 else (1899, 12, 31 if value < 60 else 30)
    try:
        return datetime.datetime(*epoch) + datetime.timedelta(seconds=round(value * _DAY, 3))
    except (OverflowError, ValueError):
        return Unreadable(
            "the cell has the format of a date, but holds none. Format it as a number."
        )
