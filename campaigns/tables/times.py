"""Times and dates as people write them."""

import datetime
import math
import re

from campaigns.tables.table import Moment
from simulators.errors import InputError

DAY = 86400
TIME_ZERO = (
    'Say when each run started, with [data] time_zero = "first row" or time_zero = "09:30:00".'
)

_FORMAT = re.compile(r"\[?(h+|m+)\]?:(?:m+|s+)(:s+)?(?:[.,][0fsx]+)?|hms", re.IGNORECASE)
_THREE_PARTS = re.compile(r"(-?)(\d{1,6}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_TWO_PARTS = re.compile(r"(\d{1,6}):([0-5]\d(?:[.,]\d+)?)")
_IN_WORDS = re.compile(
    r"(?:(\d{1,6}) ?d ?)?(?:(\d{1,6}) ?hr?s? ?)?(?:(\d{1,6}) ?min ?)?(?:(\d{1,6}) ?s(?:ec)?)?"
)
_DATE = re.compile(r"(\d{1,4})(?P<mark>[./-])(\d\d?)(?P=mark)(\d{1,4})")
_MOMENT = re.compile(
    rf"(?:(?P<date>{_DATE.pattern})(?:T|,? |_))?"
    r"(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?"
    r" ?(?:(?P<half>[ap])\.?m\.?|(?P<zone>Z|[+-]\d\d:?\d\d))?",
    re.IGNORECASE,
)


def is_format(unit: str | None) -> bool:
    """Whether what stands in the place of a unit says how times are written, as hh:mm does."""
    return _FORMAT.fullmatch(unit or "") is not None


def parse_seconds(text: str, written_as: str | None = None) -> float | None:
    """The length of a time written as h:mm:ss, or in two parts if `written_as` says which."""
    if time := _THREE_PARTS.fullmatch(text):
        seconds = 3600 * int(time[2]) + 60 * int(time[3]) + float(time[4].replace(",", "."))
        return -seconds if time[1] else seconds
    form, time = _FORMAT.fullmatch(written_as or ""), _TWO_PARTS.fullmatch(text)
    if not (time and form and form[1]) or form[2]:
        return None
    smaller = 60 * int(time[1]) + float(time[2].replace(",", "."))
    return smaller * (60 if form[1][0] in "hH" else 1)


def seconds_in_words(text: str) -> float | None:
    """The length of a time in several units, as '1 h 30 min'."""
    parts = _IN_WORDS.fullmatch(text)
    if not parts or sum(part is not None for part in parts.groups()) < 2:
        return None
    days, hours, minutes, seconds = (int(part or 0) for part in parts.groups())
    return DAY * days + 3600 * hours + 60 * minutes + seconds


def parse_moment(cell: object) -> Moment | None:
    """A time of day, with or without a date."""
    if isinstance(cell, datetime.datetime):
        offset = cell.utcoffset() or datetime.timedelta()
        seconds = 3600 * cell.hour + 60 * cell.minute + cell.second + cell.microsecond / 1e6
        return Moment(seconds, (cell.toordinal(),) * 2, offset.total_seconds())
    if not (time := _MOMENT.fullmatch(str(cell))):
        return None
    hour = int(time["hour"])
    if hour > (12 if time["half"] else 24):
        return None
    if time["half"]:
        hour = hour % 12 + 12 * (time["half"] in "pP")
    seconds = 3600 * hour + 60 * int(time["minute"])
    seconds += float((time["second"] or "0").replace(",", "."))
    zone = time["zone"] if len(time["zone"] or "") > 1 else "+0000"
    shift = int(f"{zone[0]}1") * (3600 * int(zone[1:3]) + 60 * int(zone[-2:]))
    return Moment(seconds, parse_days(time["date"]) if time["date"] else (), shift)


def parse_days(text: str) -> tuple[float, ...]:
    """The day's number if the day comes first, and if the month does; NaN where it cannot."""
    if not (date := _DATE.fullmatch(text)):
        raise InputError("is not a date. Write it as 2026-03-31.")
    first, second, third = (int(date[group]) for group in (1, 3, 4))
    if len(date[1]) == 4:
        readings = [(first, second, third)] * 2
    else:
        year = third + 2000 * (third < 100)
        readings = [(year, second, first), (year, first, second)]
        readings = readings[:1] * 2 if date[2] == "." else readings
    days = tuple(_day(*reading) for reading in readings)
    if all(map(math.isnan, days)):
        raise InputError("holds no date of the calendar. Write it as 2026-03-31.")
    return days


def clock_text(seconds: float) -> str:
    minutes, rest = divmod(round(seconds) % DAY, 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{rest:02}"


def _day(year: int, month: int, day: int) -> float:
    try:
        return datetime.date(year, month, day).toordinal()
    except ValueError:
        return math.nan
