"""The files named calculated.* were recalculated and saved by LibreOffice 7.4."""

import zipfile

import openpyxl
import pytest

from campaigns.tables import Column, Selection, limits, read_table, write_table
from simulators import InputError

FORMATS = ["xlsx", "ods", "xls"]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def edited(path, old, new):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in part for part in parts.values())
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part.replace(old, new))
    return path


@pytest.mark.parametrize("suffix", FORMATS)
def test_formulas_times_percentages_and_text(files, columns, suffix):
    table = read_table(files / f"calculated.{suffix}", [*columns, Column("rate")])
    assert table.cells == {
        "run": ["1", "2", "3"],
        "T": [75.0, 80.0, 100.0],
        "t": [30.0, 1800.0, 1800.0],
        "X": [45.0, 7.5, 100.0],
        "rate": [0.5, None, 0.0],
    }
    assert table.places[0] == "sheet 'runs', row 2"


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("ratio", "row 3, column 'ratio': '#DIV/0!' is a spreadsheet error"),
        ("day", "row 2, column 'day'.* is a date"),
        ("t", "is a time, but t has no unit"),
    ],
)
def test_cells_that_are_no_numbers(files, suffix, name, message):
    with pytest.raises(InputError, match=message):
        read_table(files / f"calculated.{suffix}", [Column(name)])


def test_a_formula_that_was_never_calculated(tmp_path, columns):
    path = workbook(tmp_path / "a.xlsx", data=[["T", "y"], [0, "=1+1"]])
    assert read_table(path, [Column("T")]).cells == {"T": [0.0]}
    with pytest.raises(InputError, match="row 2, column 'y': the formula has no stored result"):
        read_table(path, columns)
    with pytest.raises(InputError, match="no stored result"):
        read_table(edited(path, b"</f><v />", b"</f><v>0</v>"), columns)


def test_a_wrong_declared_range_loses_no_rows(tmp_path, columns):
    path = workbook(tmp_path / "a.xlsx", data=[["T"], [1], [2]])
    assert read_table(edited(path, b'ref="A1:A3"', b'ref="A1:A2"'), columns).cells["T"] == [1, 2]


def test_the_sheet_with_the_columns_is_used(tmp_path, columns):
    path = workbook(tmp_path / "a.xlsx", plan=[["T"], [9]], results=[[], ["T", "y"], [1, 2]])
    table = read_table(path, columns)
    assert table.cells == {"T": [1.0], "y": [2.0]}
    assert table.notices == ["Read the sheet 'results', and not 'plan'."]


def test_several_sheets_need_a_choice(tmp_path, columns):
    path = workbook(tmp_path / "a.xlsx", May=[["run", "y"], [1, 2]], June=[["y"], [3]])
    with pytest.raises(InputError, match=r"'May' and 'June' each have the columns.*--data-sheet"):
        read_table(path, columns)
    assert read_table(path, columns, Selection(sheet="june")).cells == {"y": [3.0]}
    with pytest.raises(InputError, match=r"no sheet 'Jun'\. Did you mean 'June'"):
        read_table(path, columns, Selection(sheet="Jun"))


def test_a_run_sheet_is_read_whatever_sheet_the_spec_names(tmp_path):
    write_table(tmp_path / "runs.xlsx", [Column("T")], [{"T": 1.0}])
    assert read_table(tmp_path / "runs.xlsx", [Column("T")], Selection(sheet="GC")).cells == {
        "T": [1.0]
    }


def test_the_content_decides_the_format(tmp_path, columns):
    (tmp_path / "export.xls").write_text("T\ty\n1\t2\n")
    assert read_table(tmp_path / "export.xls", columns).cells == {"T": [1.0], "y": [2.0]}


@pytest.mark.parametrize("suffix", FORMATS)
def test_a_cut_off_workbook(files, read, suffix):
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        read((files / f"calculated.{suffix}").read_bytes()[:2000])


@pytest.mark.parametrize(
    ("limit", "message"), [("UNPACKED_BYTES", "unpacks to"), ("ROWS", "rows"), ("CELLS", "cells")]
)
def test_limits(files, columns, monkeypatch, limit, message):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(InputError, match=f"{message}.*which is the limit"):
        read_table(files / "calculated.ods", columns)


@pytest.mark.parametrize(
    ("name", "t", "c"),
    [
        ("elapsed-minutes-format.xls", [10, 20, 30], [0.61, 0.37, 0.22]),
        ("east-asian-time-format.xlsx", [10, 30], [0.5, 0.5]),
        ("value-under-a-merged-cell.xlsx", [10, 20], [0.5, None]),
        ("line-break-in-header.xlsx", [10], [1]),
        ("strict-open-xml.xlsx", [10], [0.5]),
        ("empty-fill.xlsx", [10], [0.5]),
    ],
)
def test_what_the_spreadsheet_shows_is_read(files, name, t, c):
    table = read_table(files / name, [Column("t", unit="min"), Column("c")])
    assert table.cells == {"t": t, "c": c}


def test_an_old_workbook_that_was_never_calculated(files):
    with pytest.raises(InputError, match="row 2, column 'c': the formula has no stored result"):
        read_table(files / "formula-without-result.xls", [Column("t"), Column("c")])


def test_formatted_blanks_do_not_count_as_cells(files, columns):
    assert read_table(files / "formatted-blanks-far-right.xlsx", columns).cells["T"] == [375] * 700


@pytest.mark.parametrize(
    ("code", "value", "minutes"),
    [
        ("[mm]", 1 / 48, 30),
        ("[ss].00", 1 / 48, 30),
        ("mm:ss.0", 1 / 48, 30),
        ("h:mm AM/PM", 1 / 48, 30),
        ('h"時"mm"分"', 1 / 48, 30),
        ("[$-F400]h:mm:ss", 1.25, 1800),
        ("[h]:mm", 70, 100800),
        ('0.0 "days"', 1.25, 1.25),
        ("[Red]0.00E+00", 1.25, 1.25),
        (r"General\ \s", 1.25, 1.25),
    ],
)
def test_a_format_says_whether_a_number_is_a_time(tmp_path, columns, code, value, minutes):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["A2"] = "t", value
    book.active["A2"].number_format = code
    book.save(tmp_path / "a.xlsx")
    assert read_table(tmp_path / "a.xlsx", columns).cells == {"t": [minutes]}


def test_text_in_several_fonts_and_with_a_phonetic_hint(tmp_path, columns):
    path = workbook(tmp_path / "a.xlsx", data=[["name"], [300]])
    rich = b"<r><t>T [</t></r><r><rPr><b/></rPr><t>K]</t></r><rPh><t>tee</t></rPh>"
    assert read_table(edited(path, b"<t>name</t>", rich), columns).cells == {"T": [26.85]}


CELL = b"<c><v>1</v></c>"
ODS_CELL = b'<table:table-cell office:value-type="float" office:value="1"/>'


@pytest.mark.parametrize(
    ("suffix", "end", "more", "cause"),
    [
        ("xlsx", b"</sheetData>", lambda: b"<row>%s</row>" % (CELL * 200_000), "2,000 columns"),
        ("xlsx", b"</sheetData>", lambda: b"<row>%s</row>" % CELL * 600_000, "500,000 rows"),
        (
            "ods",
            b"</table:table>",
            lambda: b"<table:table-row>%s</table:table-row>" % (ODS_CELL * 50_000),
            "2,000 columns",
        ),
    ],
)
def test_a_size_is_refused_before_a_cell_is_parsed(tmp_path, suffix, end, more, cause):
    path = tmp_path / f"a.{suffix}"
    write_table(path, [Column("T")], [{"T": 1.0}])
    edited(path, end, b"<broken attribute>" + more() + end)  # which a parser would stop at
    with pytest.raises(InputError, match=f"more than {cause}"):
        read_table(path, [Column("T")])


def test_repeated_cells_are_counted_as_they_come(files, columns):
    with pytest.raises(InputError, match="more than 10,000,000 cells"):
        read_table(files / "repeated-columns.ods", columns)


def test_one_huge_line_of_text(read):
    with pytest.raises(InputError, match="more than 2,000 columns"):
        read("T,y\n" + "1," * 100_000)
