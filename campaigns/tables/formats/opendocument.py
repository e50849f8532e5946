"""OpenDocument spreadsheets (.ods).

The libraries that read them drop error cells and formats, or expand a million blank rows, and the
format is simple: every cell states its type and its value.
"""

import datetime
import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from campaigns.tables import limits
from campaigns.tables.formats.sizes import check_markup
from campaigns.tables.grid import OWN_SHEET, UNCOMPUTED, Formatted, Merge, RawSheet, Row, percentage
from campaigns.tables.table import Cell

_NAMESPACE = "urn:oasis:names:tc:opendocument:xmlns:{}:1.0"
_OFFICE, _TABLE, _TEXT, _STYLE = (
    f"{{{_NAMESPACE.format(name)}}}" for name in ("office", "table", "text", "style")
)
_MEDIA_TYPE = "application/vnd.oasis.opendocument.spreadsheet"
_MANIFEST = f"""<?xml version="1.0" encoding="UTF-8"?>
<manifest:manifest xmlns:manifest="{_NAMESPACE.format("manifest")}" manifest:version="1.2">
<manifest:file-entry manifest:full-path="/" manifest:media-type="{_MEDIA_TYPE}"/>
<manifest:file-entry manifest:full-path="content.xml" manifest:media-type="text/xml"/>
</manifest:manifest>"""
_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")


def sheets(archive: zipfile.ZipFile, source: str) -> Iterator[RawSheet]:
    content, values = archive.open("content.xml"), {b"office:value-type": 1}
    check_markup(content, source, row="table-row", cell="table-cell", values=values)
    hidden_styles: set[str | None] = set()
    runs: list[tuple[range, Row]] = []
    merges: list[Merge] = []
    number, cells = 1, 0
    for _, element in ElementTree.iterparse(archive.open("content.xml")):
        if element.tag == f"{_STYLE}style":
            if any(child.get(f"{_TABLE}display") == "false" for child in element):
                hidden_styles.add(element.get(f"{_STYLE}name"))
        elif element.tag == f"{_TABLE}table-row":
            count = int(element.get(f"{_TABLE}number-rows-repeated", 1))
            if row := _row(element, number, merges, source):
                runs.append((range(number, number + count), row))
                cells += count * len(row)
                limits.check_size(source, count - 1, cells=cells)
            number += count
            element.clear()
        elif element.tag == f"{_TABLE}table":
            rows = ((each, row) for numbers, row in runs for each in numbers)
            hidden = element.get(f"{_TABLE}style-name") in hidden_styles
            yield RawSheet(element.get(f"{_TABLE}name", ""), hidden, rows, merges)
            runs, merges, number = [], [], 1


def ods_bytes(rows: Sequence[Sequence[Cell]]) -> bytes:
    document = Element("office:document-content", {"office:version": "1.2"})
    for name in ("office", "table", "text"):
        document.set(f"xmlns:{name}", _NAMESPACE.format(name))
    add = ElementTree.SubElement
    body = add(add(document, "office:body"), "office:spreadsheet")
    table = add(body, "table:table", {"table:name": OWN_SHEET})
    add(table, "table:table-column", {"table:number-columns-repeated": str(len(rows[0]))})
    for values in rows:
        row = add(table, "table:table-row")
        for value in values:
            cell = add(row, "table:table-cell")
            if isinstance(value, str):
                cell.set("office:value-type", "string")
                for line in value.split("\n"):
                    add(cell, "text:p").text = line
            elif value is not None:
                cell.attrib = {"office:value-type": "float", "office:value": repr(value)}
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("mimetype", _MEDIA_TYPE, zipfile.ZIP_STORED)
        archive.writestr("META-INF/manifest.xml", _MANIFEST)
        archive.writestr(
            "content.xml", ElementTree.tostring(document, "utf-8", xml_declaration=True)
        )
    return stream.getvalue()


def _row(element: Element, number: int, merges: list[Merge], source: str) -> Row:
    row: list[object] = []
    column = 0
    for cell in element:
        count = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
        # What a merged cell covers is out of sight, and may be left over from before.
        value = _value(cell) if cell.tag == f"{_TABLE}table-cell" else ""
        if value != "":
            limits.check_row(source, column + count)
            down, across = (
                int(cell.get(f"{_TABLE}number-{n}-spanned", 1)) for n in ("rows", "columns")
            )
            if down * across > 1:
                merges.append(Merge(range(number, number + down), range(column, column + across)))
            row += [""] * (column - len(row)) + [value] * count
        column += count
    return row


def _value(cell: Element) -> object:
    kind = cell.get(f"{_OFFICE}value-type")
    text = "\n".join(_text(paragraph) for paragraph in cell.findall(f"{_TEXT}p")).strip()
    is_formula = f"{_TABLE}formula" in cell.attrib
    if is_formula and text.startswith(("#", "Err:")) and text.strip("#"):
        return text  # some programs store 0 as the value of an error
    if kind in ("float", "currency", "percentage"):
        if f"{_OFFICE}value" not in cell.attrib:
            return UNCOMPUTED
        number = float(cell.attrib[f"{_OFFICE}value"])
        return percentage(number) if kind == "percentage" else number
    if kind == "time" and (time := _DURATION.fullmatch(cell.get(f"{_OFFICE}time-value", ""))):
        parts = zip(time.groups()[1:], (86400, 3600, 60, 1), strict=True)
        seconds = round(sum(float(part or 0) * length for part, length in parts), 3)
        return Formatted(-seconds if time[1] else seconds, "s")
    if kind == "date":
        return datetime.datetime.fromisoformat(cell.attrib[f"{_OFFICE}date-value"])
    if kind == "boolean":
        return cell.get(f"{_OFFICE}boolean-value") == "true"
    if is_formula and kind is None and cell.find(f"{_TEXT}p") is None:
        return UNCOMPUTED
    return text or cell.get(f"{_OFFICE}string-value", "").strip()


def _text(element: Element) -> str:
    if element.tag == f"{_TEXT}s":
        return " " * min(int(element.get(f"{_TEXT}c", 1)), 100)
    if element.tag in (f"{_TEXT}tab", f"{_TEXT}line-break"):
        return " "
    return (element.text or "") + "".join(_text(child) + (child.tail or "") for child in element)
