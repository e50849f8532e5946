"""The cells of one column, turned into values in the spec's unit."""

import datetime
import math
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import cast

from campaigns.tables import numerals, times
from campaigns.tables.grid import Formatted, Unreadable, quoted
from campaigns.tables.labels import SPREADSHEET_ERROR, read_label
from campaigns.tables.scales import AS_IS, Scale, converts, rescale, scale_of
from campaigns.tables.table import Cell, Censored, Moment, Time
from campaigns.tables.understanding.headers import Heading
from simulators.errors import InputError
from simulators.units.convert import is_unit

_NOT_PLAIN = re.compile(r"[^0-9.eE+-]")


class ColumnReader:
    """Reads the cells under one heading. `seen` keeps the first example of each conversion."""

    def __init__(self, heading: Heading, scale: Scale, marks: set[str]) -> None:
        self._heading, self._column = heading, heading.column
        self._scale, self._marks = scale, marks
        self._form = heading.unit if times.is_format(heading.unit) else None
        self.seen: dict[str, str] = {}
        self.missing: dict[str, int] = {}

    def read(self, cells: Sequence[object], where: Callable[[int], str]) -> list[Cell]:
        if self._form and self._form[0] in "mM":
            self._refuse_minutes_as_hours(cells, where)
        if (
            self._column.kind != "label"
            and not self._form
            and (plain := self._all_plain(cells)) is not None
        ):
            return plain
        read = {"number": self._number, "profile": self._profile, "label": self._label}
        read_cell = self._measurement if self._column.response else read[self._column.kind]
        values: list[Cell] = []
        for index, cell in enumerate(cells):
            try:
                if isinstance(cell, Unreadable):
                    raise InputError(cell.problem)
                if self._column.kind != "label" and isinstance(cell, str) and "#" in cell:
                    cell = self._unremarked(cell)
                values.append(None if cell == "" else read_cell(cell))
            except InputError as error:
                shown = "" if isinstance(cell, Unreadable) else f"{quoted(cell)} "
                raise InputError(
                    f"{where(index)}, column {quoted(self._heading.text)}: {shown}{error}"
                ) from None
        return values

    def _all_plain(self, cells: Sequence[object]) -> list[Cell] | None:
        """The usual column, of nothing but numbers with points, at the speed of `float`."""
        texts = cast(Sequence[str], cells)
        with suppress(TypeError, ValueError):
            if "," not in self._marks and not _NOT_PLAIN.search("".join(texts)):
                values = [float(text) if text else None for text in texts]
                if self._scale != AS_IS:
                    values = [None if v is None else rescale(v, self._scale) for v in values]
                if math.inf not in values and -math.inf not in values:
                    return list(values)
        return None

    def _unremarked(self, cell: str) -> str:
        value = numerals.without_remark(cell)
        if value != cell:
            self.seen.setdefault("remark", f"skipped remarks after #, as in {quoted(cell)}")
        return value

    def _refuse_minutes_as_hours(
        self, cells: Sequence[object], where: Callable[[int], str]
    ) -> None:
        typed = [(row, cell) for row, cell in enumerate(cells) if isinstance(cell, Formatted)]
        late = [(row, cell) for row, cell in typed if cell.value >= 3600]
        whole = all(cell.value % 60 == 0 for _, cell in typed)
        if late and whole and len(late) >= sum(cell.value > 0 for _, cell in typed) - 1:
            raise InputError(
                f"{where(late[0][0])}, column {quoted(self._heading.text)}: the cell holds "
                f"{late[0][1]}, so the spreadsheet may have taken minutes for hours. Type the "
                "times as h:mm:ss, and say so in the header."
            )

    def _label(self, cell: object) -> str | None:
        if isinstance(cell, str):
            if SPREADSHEET_ERROR.fullmatch(cell):
                raise InputError(numerals.why_not_a_number(cell))
            return read_label(cell)
        if isinstance(cell, bool):
            return str(cell).lower()
        if isinstance(cell, float):
            return str(int(cell)) if cell.is_integer() else repr(cell)
        if isinstance(cell, int | Formatted | datetime.date):
            return str(cell).removesuffix(" 00:00:00")
        raise InputError("is not a label. Give one word or number.")

    def _profile(self, cell: object) -> Cell:
        parts = self._split(cell) if isinstance(cell, str) else cell
        if not isinstance(parts, tuple):
            return self._number(cell)
        values = tuple(self._number(part) for part in parts)
        if not values or None in values:
            raise InputError("has a gap. Give every value of the profile, as in 300; 490; 300.")
        return cast(tuple[float, ...], values)

    def _split(self, cell: str) -> tuple[str, ...] | None:
        """The values of a list, or None if the cell is not one."""
        text = numerals.tidy(cell)
        bracketed = text[:1] + text[-1:] in ("[]", "()")
        text = text[1:-1].strip().removesuffix(",") if bracketed else text
        if not bracketed and numerals.is_missing(text):
            return None
        words = text.split()
        if ";" in text:
            parts = text.split(";")
        elif ", " in text:
            parts = text.split(", ")
        elif len(words) > 1 and all(map(numerals.is_number, words)):
            parts = words
        elif bracketed or text.count(",") > 1 or ("," in text and "." in text):
            parts = text.split(",")
        elif "," in text and self._marks != {","}:
            raise InputError("could be one number or two. Write 1.5 for one, and 1; 5 for two.")
        else:
            return None
        return tuple(part.strip() for part in parts)

    def _measurement(self, cell: object) -> Cell:
        if not isinstance(cell, str | Censored) or numerals.is_number(cell):
            return self._number(cell)
        text, column = numerals.tidy(str(cell)), self._column
        if numerals.is_undetected(text):
            if column.detection_limit is None:
                raise InputError(
                    f"does not say what the limit is. Set responses.{column.name}.detection_limit "
                    "in the spec, or write the limit out, as in <0.02."
                )
            return Censored(column.detection_limit, -1)
        if numerals.is_missing(text) or not (parts := numerals.split_limit(text)):
            return self._number(cell)
        if numerals.is_missing(parts[1]) or (limit := self._number(parts[1])) is None:
            raise InputError("is a limit without a number. Write it as in <0.02.")
        return Censored(limit, parts[0])

    def _number(self, cell: object) -> float | None:
        value: float | None
        ordinary = isinstance(cell, int | float) or (isinstance(cell, str) and ":" not in cell)
        if (self._form or not ordinary) and (time := self._time(cell)) is not None:
            return time
        if isinstance(cell, str):
            value = self._from_text(cell)
        elif isinstance(cell, Formatted):
            value = self._in_own_unit(cell.value, cell.unit, cell, time=False)
        elif isinstance(cell, int | float) and not isinstance(cell, bool):
            value = rescale(float(cell), self._scale) if abs(cell) < 1.8e308 else math.inf
        elif isinstance(cell, datetime.date):
            raise InputError(
                "is a date. If a spreadsheet made it one, format the cell as a number and type "
                "it again."
            )
        elif isinstance(cell, tuple):
            raise InputError("is a list. Give one number, and a row for each value.")
        else:
            raise InputError("is not a number. Give a number, or leave the cell empty.")
        if value is not None and not math.isfinite(value):
            raise InputError("is not a finite number. Correct it, or leave the cell empty.")
        return value

    def _time(self, cell: object) -> Time | None:
        """None if the cell is not written as one."""
        column = self._column
        text = numerals.tidy(cell) if isinstance(cell, str) and ":" in cell else ""
        if isinstance(cell, Formatted) and cell.unit == "s":
            seconds: float | None = cell.value
        else:
            seconds = times.parse_seconds(text, self._form) if text else None
        if seconds is not None:
            return Time.of(self._in_own_unit(seconds, "s", cell, time=True), Moment(seconds))
        if self._form and numerals.is_number(cell) and float(str(cell).replace(",", ".")):
            raise InputError(f"is not written as {self._form}. Write it so, or correct the header.")
        timed = column.role == "axis" or (column.role == "setting" and converts("s", column.unit))
        dated = isinstance(cell, datetime.datetime)
        moment = times.parse_moment(text or cell) if timed and (text or dated) else None
        if moment and column.clock:
            self._in_own_unit(moment.seconds, "s", cell, time=True)
            return Time.of(rescale(moment.seconds, scale_of("s", column)), moment)
        if moment and (moment.seconds if dated else moment.days or text[-1] in "mM."):
            raise InputError(f"is a clock time, and no time since the start. {times.TIME_ZERO}")
        return None

    def _from_text(self, cell: str) -> float | None:
        simple = numerals.is_number(cell)
        text = cell if simple else numerals.tidy(cell)
        if (value := numerals.parse_number(text, self._marks)) is not None:
            if "," in text:
                if simple or text.rfind(",") > text.rfind(".") > 0:
                    self.seen.setdefault("comma", "")
                else:
                    self.seen.setdefault("commas", f"read {quoted(cell)} as {value:.15g}")
            return rescale(value, self._scale)
        if numerals.is_missing(text):
            self.missing[cell] = self.missing.get(cell, 0) + 1
            return None
        if (central := numerals.without_uncertainty(text)) != text:
            self.seen.setdefault(
                "uncertainty",
                f"skipped uncertainties, as in {quoted(cell)}. To weight by them, give them a "
                "column, and name that as sigma",
            )
            return self._from_text(central)
        if (seconds := times.seconds_in_words(text)) is not None:
            return self._in_own_unit(seconds, "s", cell, time=True)
        number, unit = numerals.split_unit(text) or ("", "")
        if unit and (converts(unit, self._column.unit) or is_unit(unit, common_only=True)):
            value = numerals.parse_number(number, self._marks)
            # A lone l is a slip for the digit 1 sooner than a litre.
            if value is not None and text != f"{number}l":
                return self._in_own_unit(value, unit, cell, time=False)
        raise InputError(numerals.why_not_a_number(text))

    def _in_own_unit(self, value: float, unit: str, cell: object, *, time: bool) -> float:
        name, target = self._column.name, self._column.unit
        if time and not converts("s", target):
            has = f"is in {target}" if target else "has no unit"
            raise InputError(
                f"is a time, but {name} {has} in the spec. Give a plain number, or declare a "
                'unit of time such as unit = "min".'
            )
        if not target and unit != "%":
            raise InputError(
                f"has a unit, but {name} has none in the spec. Give a plain number, or declare "
                "the unit."
            )
        try:
            value = rescale(value, scale_of(unit, self._column))
        except InputError as error:
            raise InputError(f"cannot be read: {error}") from None
        form = "times as h:mm:ss" if ":" in str(cell) else "times in several units"
        kind = form if time else f"values in {unit}"
        if kind not in self.seen and not (time and self._column.clock):
            self.seen[kind] = f"read {kind}, so {quoted(cell)} is {value:.6g} {target}"
        return value
