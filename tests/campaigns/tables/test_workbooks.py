"""The files named calculated.* were recalculated and saved by LibreOffice 7.4."""

import zipfile

import openpyxl
import pytest

from campaigns.tables import Column, limits, read_table, write_table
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
    assert read_table(path, columns, sheet="june").cells == {"y": [3.0]}
    with pytest.raises(InputError, match=r"no sheet 'Jun'\. Did you mean 'June'"):
        read_table(path, columns, sheet="Jun")


def test_a_run_sheet_is_read_whatever_sheet_the_spec_names(tmp_path):
    write_table(tmp_path / "runs.xlsx", [Column("T")], [{"T": 1.0}])
    assert read_table(tmp_path / "runs.xlsx", [Column("T")], sheet="GC").cells == {"T": [1.0]}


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
