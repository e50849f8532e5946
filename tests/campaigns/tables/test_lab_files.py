"""One published data set as labs save it, in text files and in workbooks."""

import csv
import io
import subprocess
import sys
from importlib.resources import files as package_files

import openpyxl
import pytest

from campaigns.tables import Column, read_table
from campaigns.tables.formats.opendocument import ods_bytes
from simulators import InputError

COLUMNS = [
    Column("run", "label"),
    Column("T", unit="degC", required=True),
    Column("p_H2", unit="atm", required=True),
    Column("p_NO", unit="atm", required=True),
    Column("rate", unit="mol/(min*g)"),
]
NAMES = ["T", "p_H2", "p_NO", "rate"]
DIALECTS = {
    "instrument-export.txt": ("utf-16", "\t"),
    "semicolon-decimal-comma.csv": ("cp1252", ";"),
}
FORMS = ["text", "xlsx", "xlsx of text", "ods"]


def number_if_possible(text):
    try:
        return float(text)
    except ValueError:
        return text or None


def saved_as(form, path, folder):
    if form == "text":
        return path
    encoding, delimiter = DIALECTS.get(path.name, ("utf-8-sig", ","))
    rows = list(csv.reader(io.StringIO(path.read_text(encoding)), delimiter=delimiter))
    if form != "xlsx of text":
        rows = [[number_if_possible(cell) for cell in row] for row in rows]
    if form == "ods":
        (folder / "data.ods").write_bytes(ods_bytes(rows))
        return folder / "data.ods"
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(folder / "data.xlsx")
    return folder / "data.xlsx"


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("name", "told"),
    [
        ("instrument-export.txt", ["Microreactor rig 2", "End of export", "Read units from"]),
        ("notebook.csv", ["NO reduction", "'Notes'", "'t' as T", "'n.d.' and '---'", "blank"]),
        ("other-units.csv", ["T from K to degC", "p_H2 from kPa to atm", "p_NO from kPa"]),
        ("quoted-decimal-comma.csv", ["decimal commas"]),
        ("semicolon-decimal-comma.csv", ["decimal commas"]),
    ],
)
def test_each_gives_the_clean_data_and_says_how(name, told, form, files, tmp_path):
    clean = (package_files("campaigns") / "examples" / "nitric-oxide.csv").read_text()
    expected = [[float(row[key]) for key in NAMES] for row in csv.DictReader(io.StringIO(clean))]
    table = read_table(saved_as(form, files / name, tmp_path), COLUMNS)
    rows = [list(row) for row in zip(*(table.cells[key] for key in NAMES), strict=True)]
    assert [row for row in rows if row[-1] is not None] == expected
    assert [words for words in told if words not in " ".join(table.notices)] == []


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("refuse-typo.csv", r"(line|row) 5, column 'p_H2': 'O.028' is not a number"),
        ("refuse-wrong-dimension.csv", r"column 'p_H2 \(mol/L\)'.*Give p_H2 in atm"),
    ],
)
def test_mistakes_are_refused_with_their_place(name, message, form, files, tmp_path):
    with pytest.raises(InputError, match=message):
        read_table(saved_as(form, files / name, tmp_path), COLUMNS)


def test_a_text_file_needs_no_slow_library(files):
    script = (
        "import sys; from campaigns.tables import Column, read_table\n"
        "read_table(sys.argv[1], [Column('T', unit='degC'), Column('p_H2', unit='atm')])\n"
        "print([m for m in ('pandas', 'pint', 'openpyxl', 'xlrd') if m in sys.modules])"
    )
    command = [sys.executable, "-c", script, files / "other-units.csv"]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "[]\n"
