"""What a user is told of the slips that people make at the bench."""

import pytest

from campaigns import InputError


def test_settings_taken_from_the_ledger_are_noted_for_a_table_only(lab):
    lab.ask()
    receipt = lab.tell(lab.write("run,T,c,rate\n1,,,2.02\n2,50,4,7.9\n3,,10,\n"))
    assert [n for n in receipt.notices if "leaves out" in n] == [
        "In run 1, the table leaves out T and c. Took what was asked, or told before."
    ]
    assert lab.tell({"run": 3, "rate": 20.1}).notices == []
    assert lab.status().runs["T"].tolist() == [30, 50, 70]


def test_a_setting_taken_from_another_row_is_noted(batch):
    table = batch.write("run,metal,feed,t,A,B\n7,Pt,0,5,0.6,0.4\n7,,0,10,0.4,0.6\n")
    assert "In run 7, filled the empty cells of metal" in " ".join(batch.tell(table).notices)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"metal": "Pt", "feed": 0, "t": [5, 10], "A": 0.6}, "A has one value for 2 rows"),
        ({"run": 1, "A": [0.6, 0.4]}, "run 1 has 3 samples, not 2"),
        ({"run": 9, "t": 5, "A": 0.6}, "has no run 9"),
        ({"metal": "Pt", "feed": 0, "A": [0.6, 0.4]}, "t is not given"),
    ],
)
def test_values_that_do_not_fit_the_run_are_refused(batch, values, message):
    batch.ask()
    with pytest.raises(InputError, match=message):
        batch.tell(values)
    assert batch.pending() == [1, 2]


def test_a_design_that_rested_on_a_slip_is_pointed_out(begun):
    begun.ask()
    begun.tell({"T": 40, "c": 5, "rate": 1.0})
    later = begun.tell({"run": 5, "rate": 10.0}, correct=True)  # the design never saw this one
    assert "rested" not in " ".join(later.notices)
    receipt = begun.tell({"run": 2, "rate": 8.1}, correct=True)
    assert "pending run 4 rested on run 2," in " ".join(receipt.notices)
    begun.exclude(1)
    assert "pending run 4 rested on runs 1 and 2," in " ".join(begun.ask().to_dict()["notices"])
    begun.exclude(4)
    assert begun.ask().to_dict()["notices"] == []


def test_a_stopped_ask_says_that_it_wrote_no_sheet(begun, sheet):
    begun.edit("evaluation_spike = false", "max_runs = 3")
    assert "was not written" in begun.ask(sheet=sheet).to_dict()["notices"][0]
    assert not sheet.exists()
