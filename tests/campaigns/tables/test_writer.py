import os

import openpyxl
import pandas as pd
import pytest

from campaigns.tables import Column, check_writable, write_table
from simulators import InputError

COLUMNS = [Column("note", "label"), Column("T", unit="degC"), Column("u", "profile")]
ROWS = [{"note": "=1+1", "T": 0.1 + 0.2, "u": (-1.0, 2.5)}, {"note": "-x", "T": -5.0}]


def test_a_csv_is_plain_and_holds_no_formula(tmp_path):
    write_table(tmp_path / "a.csv", COLUMNS, ROWS)
    assert (tmp_path / "a.csv").read_bytes() == (
        b"note,T [degC],u\r\n'=1+1,0.30000000000000004,[-1; 2.5]\r\n'-x,-5,\r\n"
    )


def test_a_csv_is_marked_as_utf_8_when_it_matters(tmp_path):
    write_table(tmp_path / "a.csv", [Column("T", unit="°C")], [{"T": 1.0}])
    assert (tmp_path / "a.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert list(pd.read_csv(tmp_path / "a.csv")) == ["T [°C]"]


def test_a_workbook_has_typed_cells_in_full_precision(tmp_path):
    write_table(tmp_path / "a.XLSX", COLUMNS, ROWS)
    row = openpyxl.load_workbook(tmp_path / "a.XLSX").active[2]
    assert [(c.value, c.data_type) for c in row[:2]] == [("=1+1", "s"), (0.1 + 0.2, "n")]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "a.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="No space left on device"):
        write_table(tmp_path / "a.csv", COLUMNS, ROWS)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.csv", "old")]


@pytest.mark.parametrize(
    ("name", "message"),
    [("a.xls", "must end in"), ("no/a.csv", "does not exist"), ("folder.csv", "is a folder")],
)
def test_a_bad_path_is_known_ahead(tmp_path, name, message):
    (tmp_path / "folder.csv").mkdir()
    with pytest.raises(InputError, match=message):
        check_writable(tmp_path / name)
