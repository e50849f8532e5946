"""Reading .xlsx workbooks, as a stream of cells.

openpyxl builds a whole row before it can be counted, pads each with its formatted blanks, keeps
what a merged cell hides, and fails on Strict files and on styles that do not concern the values.
"""

import datetime
import posixpath
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from xml.parsers import expat

from campaigns.tables import limits
from campaigns.tables.formats.number_formats import Meaning, formatted, meaning_of
from campaigns.tables.formats.sizes import check_markup
from campaigns.tables.grid import UNCOMPUTED, Merge, RawSheet, Row
from campaigns.tables.records import raw_cell

Attributes = Mapping[str, str]

_ESCAPE = re.compile("_x(?![dD][89a-fA-F])([0-9A-Fa-f]{4})_")
_REFERENCE = re.compile(r"\$?([A-Z]+)\$?(\d+)")
_VALUES = {b"v>": 2, b"is>": 2}
_TRUE = ("1", "true")


def sheets(archive: zipfile.ZipFile, source: str) -> Iterator[RawSheet]:
    book = _Book(archive, source)
    for each, part in book.sheets:
        cells = _Cells(book)
        hidden = each.get("state", "visible") != "visible"
        yield RawSheet(_unescaped(each["name"]), hidden, cells.rows(part), cells.merges)


class _Book:
    """What all the sheets share."""

    def __init__(self, archive: zipfile.ZipFile, source: str) -> None:
        self.archive, self.source = archive, source
        self._names = {name.lower(): name for name in archive.namelist()}
        main = dict(self._links("").values()).get("officeDocument", "xl/workbook.xml")
        elements = self._elements(main, "sheet", "calcPr", "workbookPr")
        # Libraries that cannot calculate store 0 for each formula, and ask for a recalculation.
        self.stale = any(each.get("fullCalcOnLoad") in _TRUE for _, each in elements)
        self.from_1904 = any(each.get("date1904") in _TRUE for _, each in elements)
        links = self._links(main)
        self.sheets: list[tuple[Attributes, str]] = []
        for each in [each for tag, each in elements if tag == "sheet"]:
            kind, part = links.get(next(v for k, v in each.items() if k.endswith(":id")), ("", ""))
            if kind == "worksheet":
                check_markup(archive.open(part), source, row="row", cell="c", values=_VALUES)
                self.sheets.append((each, part))
        parts = dict(links.values())
        self.meanings = self._meanings(parts["styles"]) if parts.get("styles") else {}
        strings = parts.get("sharedStrings") or self._names.get("xl/sharedstrings.xml")
        self.strings = self._strings(strings) if strings else []

    def parse(
        self,
        part: str,
        start: Callable[[str, Attributes], None],
        end: Callable[[str], None] | None = None,
        text: Callable[[str], None] | None = None,
    ) -> Iterator[None]:
        """Pauses after each stretch of the part."""
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CharacterDataHandler = text
        with self.archive.open(part) as stream:
            while chunk := stream.read(2**14):
                parser.Parse(chunk)
                yield
        parser.Parse(b"", True)
        yield

    def _elements(self, part: str, *tags: str) -> list[tuple[str, Attributes]]:
        found: list[tuple[str, Attributes]] = []

        def start(name: str, attributes: Attributes) -> None:
            if (tag := name.rpartition(":")[2]) in tags:
                found.append((tag, attributes))

        for _ in self.parse(part, start):
            limits.check_size(self.source, len(found))
        return found

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """By id, the kind and the name of each part that `part` refers to."""
        folder, name = posixpath.split(part)
        listing = self._names.get(posixpath.join(folder, "_rels", f"{name}.rels").lower())
        links = {}
        for _, each in self._elements(listing, "Relationship") if listing else ():
            target = posixpath.normpath(posixpath.join(folder, each["Target"])).lstrip("/")
            links[each["Id"]] = (
                posixpath.basename(each["Type"]),
                self._names.get(target.lower(), ""),
            )
        return links

    def _meanings(self, part: str) -> dict[str, Meaning]:
        codes: dict[str, str] = {}
        formats: list[str] = []
        section = ""
        for tag, each in self._elements(part, "numFmt", "xf", "cellXfs", "cellStyleXfs", "dxfs"):
            if tag == "numFmt" and section != "dxfs":
                codes[each["numFmtId"]] = each.get("formatCode", "")
            elif tag == "xf" and section == "cellXfs":
                formats.append(each.get("numFmtId", "0"))
            elif tag not in ("numFmt", "xf"):
                section = tag
        return {str(i): meaning_of(int(each), codes.get(each)) for i, each in enumerate(formats)}

    def _strings(self, part: str) -> list[str]:
        check_markup(self.archive.open(part), self.source, row="si", cell="r", values={})
        strings: list[str] = []
        text = _Text()

        def end(name: str) -> None:
            text.end(name)
            if name.rpartition(":")[2] == "si":
                strings.append(_unescaped(text.take()).strip())

        for _ in self.parse(part, text.start, end, text.add):
            limits.check_size(self.source, 0, cells=len(strings))
        return strings


class _Text:
    """The text of a value, without the phonetic hints that Japanese Excel adds."""

    def __init__(self) -> None:
        self._parts: list[str] = []
        self._open = self._hint = False

    def start(self, name: str, attributes: Attributes) -> None:
        tag = name.rpartition(":")[2]
        self._hint = self._hint or tag == "rPh"
        self._open = tag in ("t", "v") and not self._hint

    def end(self, name: str) -> None:
        self._open = False
        self._hint = self._hint and not name.endswith("rPh")

    def add(self, text: str) -> None:
        if self._open:
            self._parts.append(text)

    def take(self) -> str:
        text, self._parts = "".join(self._parts), []
        return text


class _Cells:
    """One sheet. `merges` is complete once the rows have been read."""

    def __init__(self, book: _Book) -> None:
        self._book, self._text = book, _Text()
        self._done: list[tuple[int, Row]] = []
        self._row: list[object] = []
        self._number = self._column = 0
        self._cell: Attributes = {}
        self._is_formula = False
        self.merges: list[Merge] = []

    def rows(self, part: str) -> Iterator[tuple[int, Row]]:
        for _ in self._book.parse(part, self._start, self._end, self._text.add):
            yield from self._done
            self._done.clear()

    def _start(self, name: str, attributes: Attributes) -> None:
        tag = name.rpartition(":")[2]
        if tag == "c":
            letters = attributes.get("r", "").rstrip("0123456789")
            self._column = _column_number(letters) if letters else self._column + 1
            self._cell, self._is_formula = attributes, False
            self._text.take()
        elif tag == "row":
            self._number = int(float(attributes.get("r", self._number + 1)))
            self._row, self._column = [], 0
        elif tag == "f":
            self._is_formula = True
        elif tag == "mergeCell" and len(ends := _REFERENCE.findall(attributes["ref"])) == 2:
            (left, top), (right, bottom) = ends
            columns = range(_column_number(left) - 1, _column_number(right))
            self.merges.append(Merge(range(int(top), int(bottom) + 1), columns))
        else:
            self._text.start(name, attributes)

    def _end(self, name: str) -> None:
        tag = name.rpartition(":")[2]
        if tag == "c":
            if (value := self._value(self._text.take())) != "":
                limits.check_row(self._book.source, self._column)
                self._row += [""] * (self._column - len(self._row))
                self._row[self._column - 1] = value
        elif tag == "row":
            self._done.append((self._number, self._row))
        else:
            self._text.end(name)

    def _value(self, text: str) -> object:
        kind, book = self._cell.get("t", "n"), self._book
        if not text.strip():  # a formula that gave empty text has the type 'str'
            return UNCOMPUTED if self._is_formula and kind != "str" else ""
        if kind == "n":
            number = int(text) if text.isdigit() and len(text) < 20 else float(text)
            if self._is_formula and book.stale and number == 0:
                return UNCOMPUTED
            meaning = book.meanings.get(self._cell.get("s", "0"), "number")
            return formatted(number, meaning, from_1904=book.from_1904)
        if kind == "s":
            return book.strings[int(text)]
        if kind == "b":
            return text in _TRUE
        if kind == "d":
            return _iso_value(text, book.meanings.get(self._cell.get("s", "0")))
        return _unescaped(text).strip()


def _iso_value(text: str, meaning: Meaning | None) -> object:
    """A Strict file writes dates and times out."""
    if duration := re.fullmatch(r"PT(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?", text):
        hours, minutes, seconds = (float(part or 0) for part in duration.groups())
        return raw_cell(datetime.timedelta(hours=hours, minutes=minutes, seconds=seconds))
    if "-" not in text[:5]:
        return raw_cell(datetime.time.fromisoformat(text))
    moment = datetime.datetime.fromisoformat(text).replace(tzinfo=None)
    if meaning not in ("time", "duration"):
        return moment
    start = datetime.datetime(1899, 12, 31 if (moment.year, moment.month) < (1900, 3) else 30)
    days = (moment - start) / datetime.timedelta(days=1)
    return formatted(days % 1 if days < 0 else days, meaning, from_1904=False)


def _column_number(letters: str) -> int:
    number = 0
    for letter in letters.strip("$").upper()[:8]:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def _unescaped(text: str) -> str:
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), text)
