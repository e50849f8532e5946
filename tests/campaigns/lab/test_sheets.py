import openpyxl
import pytest

from campaigns import InputError


def test_a_workbook_is_filled_in_over_two_days(lab, tmp_path):
    path = tmp_path / "runs.xlsx"
    lab.ask(sheet=path)
    book = openpyxl.load_workbook(path)
    assert list(book.active.values)[:2] == [
        ("run", "T [degC]", "c [mol/L]", "rate [mol/(L*s)]"),
        (1, 30, 1, None),
    ]
    book.active["D3"] = 7.9
    book.save(path)
    assert lab.tell(path).stored == [2]
    assert lab.pending() == [1, 3]
    book.active["D2"], book.active["D4"], book.active["B4"] = 2.02, "20,1", 68
    book.save(path)
    assert lab.tell(path).stored == [1, 3]
    assert lab.tell(path).stored == []
    assert lab.measured() == {1: 2.02, 2: 7.9, 3: 20.1}
    assert lab.measured("T")[3] == 68


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx", ".ods"])
def test_a_blank_sheet_can_be_written_again(lab, tmp_path, suffix):
    path = tmp_path / f"runs{suffix}"
    lab.ask(1, sheet=path)
    first = path.read_bytes()
    lab.ask(sheet=path)
    assert path.read_bytes() != first


@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("30,1,", "30,1,2.02"),
        lambda text: text.replace("30,1,", "31,1,"),
        lambda text: text.replace("30,1,", "30,1,n.d."),
        lambda text: text + "# the pump was noisy\n",
        lambda text: "Dear diary",
    ],
)
def test_a_sheet_with_anything_typed_in_it_is_never_overwritten(lab, sheet, change):
    lab.ask(sheet=sheet)
    sheet.write_text(change(sheet.read_text()))
    before = sheet.read_bytes(), lab.ledger.read_bytes()
    with pytest.raises(InputError, match=r"never overwritten.*runs-2\.csv"):
        lab.ask(4, sheet=sheet)
    assert (sheet.read_bytes(), lab.ledger.read_bytes()) == before


def test_a_filled_sheet_in_the_home_folder_is_safe(lab, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    lab.write("T,c,rate\n30,1,2\n")
    with pytest.raises(InputError, match="never overwritten"):
        lab.ask(sheet="~/data.csv")


def test_a_changed_value_needs_correct(lab, sheet):
    lab.ask(sheet=sheet)
    lab.fill(sheet, rate={0: 20.2, 1: 7.9})
    lab.tell(sheet)
    lab.fill(sheet, rate={0: 2.02, 2: 20.1})
    with pytest.raises(InputError, match="line 2: run 1 is already stored with other values"):
        lab.tell(sheet)
    assert lab.tell(sheet, correct=True).stored == [1, 3]
    lab.fill(sheet, rate={0: 20.2})
    assert lab.tell(sheet, correct=True).stored == [1]
    assert lab.measured() == {1: 20.2, 2: 7.9, 3: 20.1}


def test_a_row_that_was_wrong_throughout_is_still_that_run(lab, sheet):
    lab.ask(sheet=sheet)
    lab.fill(sheet, T={0: 303}, rate={0: 2020})
    lab.tell(sheet)
    lab.fill(sheet, T={0: 30}, rate={0: 2.02})
    with pytest.raises(InputError, match="--correct"):
        lab.tell(sheet)


@pytest.mark.parametrize("correct", [False, True])
def test_an_old_sheet_does_not_undo_a_correction(lab, sheet, correct):
    lab.ask(sheet=sheet)
    lab.fill(sheet, rate={0: 20.2})
    lab.tell(sheet)
    lab.tell({"run": 1, "rate": 2.02}, correct=True)
    lab.fill(sheet, rate={1: 7.9})
    assert "the later correction stands" in " ".join(lab.tell(sheet, correct=correct).notices)
    assert lab.measured() == {1: 2.02, 2: 7.9}


def test_an_old_sheet_does_not_bring_back_an_excluded_run(lab, sheet):
    lab.ask(sheet=sheet)
    lab.fill(sheet, rate={0: 2.02, 1: 7.9})
    lab.tell(sheet)
    lab.exclude(1)
    assert lab.tell(sheet).stored == []
    assert lab.measured() == {2: 7.9}


def test_replicates_can_be_added_to_a_sheet(lab, sheet):
    lab.ask(sheet=sheet)
    lab.fill(sheet, rate={0: 2})
    lab.tell(sheet)
    lab.write(sheet.read_text() + ",30,1,2\n", sheet.name)
    assert lab.tell(sheet).stored == [4]
    assert lab.tell(sheet).stored == []
    lab.write(sheet.read_text() + "1,30,1,2.1\n", sheet.name)
    with pytest.raises(InputError, match="run 1 stands twice"):
        lab.tell(sheet)


def test_a_growing_file_adds_only_its_new_rows(lab):
    text = "T,c,rate\n30,1,2\n30,1,2\n"
    assert lab.tell(lab.write(text)).stored == [1, 2]
    assert lab.tell(lab.write(text + "30,1,2\n50,4,8\n")).stored == [3, 4]
    assert lab.tell(lab.write("c,T,rate\n4,50,8\n1,30,2\n", "copy.csv")).stored == []
    assert lab.tell(lab.write(text), new=True).stored == [5, 6]


def test_a_value_changed_in_a_growing_file_is_no_new_run(lab):
    lab.tell(lab.write("T,c,rate\n30,1,20\n50,4,8\n"))
    mended = lab.write("T,c,rate\n30,1,2\n50,4,8\n70,9,18\n")
    with pytest.raises(InputError, match="line 2: run 1 is already stored"):
        lab.tell(mended)
    lab.tell(mended, correct=True)
    assert lab.measured() == {1: 2, 2: 8, 3: 18}


def test_one_file_name_can_serve_for_each_days_run(lab):
    for rate in (2, 2.1, 1.9):
        lab.tell(lab.write(f"T,c,rate\n30,1,{rate}\n"))
    assert lab.measured() == {1: 2, 2: 2.1, 3: 1.9}


@pytest.mark.parametrize("labels", [(2, 3, 4), (3, 2, 1), (101, 102, 103), ("a", "b", "c")])
def test_a_table_with_its_own_numbering_is_never_stored_twice(lab, labels):
    rows = [f"{label},30,2,{rate}\n" for label, rate in zip(labels, (4, 4.1, 3.9), strict=True)]
    lab.tell(lab.write("run,T,c,rate\n" + "".join(rows[:2])))
    lab.tell(grown := lab.write("run,T,c,rate\n" + "".join(rows)))
    pending = lab.ask().to_dict()["run_numbers"]
    assert lab.tell(grown).stored == []
    assert (lab.measured(), lab.pending()) == ({1: 4, 2: 4.1, 3: 3.9}, pending)
    lab.tell(lab.write(grown.read_text().replace("3.9", "3.8")), correct=True)
    assert lab.measured() == {1: 4, 2: 4.1, 3: 3.8}


def test_samples_profiles_and_levels_go_through_a_sheet(batch, sheet):
    batch.ask(sheet=sheet)
    assert sheet.read_text().splitlines()[1::3] == ["1,Pt,[0.1; 0],5,,", "2,'=Pd,[0; 0],5,,"]
    batch.fill(sheet, A={0: 1.0, 3: 0.6})
    assert "Some values are missing in runs 1 and 2" in batch.tell(sheet).notices[-1]
    batch.fill(sheet, A={1: 1.01, 2: 0.37}, B={0: 0.5})
    assert batch.tell(sheet).stored == [1]
    assert batch.tell(sheet).stored == []
    assert batch.measured("A") == {1: [1.0, 1.01, 0.37], 2: [0.6, None, None]}
    assert batch.measured("metal") == {1: "Pt", 2: "=Pd"}
    assert batch.measured("feed") == {1: [0.1, 0], 2: [0, 0]}


def test_a_sample_that_was_taken_late_completes_its_run(batch, sheet):
    batch.ask(sheet=sheet)
    batch.fill(sheet, A={3: 0.6})
    batch.tell(sheet)
    batch.fill(sheet, t={4: 12}, A={4: 0.3})
    batch.tell(sheet)
    assert (batch.measured("t")[2], batch.measured("A")[2]) == ([5, 12, 20], [0.6, 0.3, None])


def test_a_changed_sample_time_is_no_new_sample(batch, sheet):
    batch.ask(sheet=sheet)
    batch.fill(sheet, A={3: 0.6, 4: 0.3})
    batch.tell(sheet)
    batch.fill(sheet, t={4: 12})
    with pytest.raises(InputError, match="--correct"):
        batch.tell(sheet)
    batch.tell(sheet, correct=True)
    assert batch.measured("t")[2] == [5, 12, 20]


def test_two_people_fill_in_copies_of_one_sheet(batch, sheet):
    batch.ask(sheet=sheet)
    batch.fill(sheet, A={3: 0.6})
    copy = batch.write(sheet.read_text(), "copy.csv")
    batch.fill(sheet, A={4: 0.37})
    batch.fill(copy, B={3: 0.4})
    assert [batch.tell(each).stored for each in (sheet, copy, sheet, copy)] == [[2], [2], [], []]
    assert (batch.measured("A")[2], batch.measured("B")[2]) == (
        [0.6, 0.37, None],
        [0.4, None, None],
    )


def test_text_in_a_workbook_is_no_formula(batch, tmp_path):
    batch.ask(sheet=tmp_path / "runs.xlsx")
    batch.exclude(1, "=1+1")
    batch.export(tmp_path / "all.xlsx")
    for name in ("runs.xlsx", "all.xlsx"):
        cells = [cell for row in openpyxl.load_workbook(tmp_path / name).active for cell in row]
        assert {cell.data_type for cell in cells if str(cell.value).startswith("=")} == {"s"}
