"""Times of day. In the text of a table, | ends a line."""

import pytest

from campaigns import Campaign, InputError, Problem


@pytest.mark.parametrize(
    ("times", "zero", "minutes"),
    [
        (["23:30", "23:55", "0:20"], "23:25", [5, 30, 55]),
        (["0:05:00", "0:35:00"], "23:50:00", [15, 45]),
        (["11:30 AM", "12:05 PM", "1:20 PM"], "first row", [0, 35, 110]),
        (["31.03.2026 09:00", "01.04.2026 09:30"], "first row", [0, 1470]),
        (["3/13/2026 9:00", "3/14/2026 9:30"], "08:00", [60, 1530]),
        (["3/4/2026 9:00", "3/4/2026 9:30"], "first row", [0, 30]),
        (["2026-04-01 00:10", "2026-04-01 01:00"], "23:40", [30, 80]),
        (["2026-04-02 09:00"], "2026-03-31 09:00:00", [2880]),
        (["2026-03-29T01:30:00+01:00", "2026-03-29T03:30:00+02:00"], "01:00", [30, 90]),
        (["9:30:00", "9:35:00", "9:50:00"], "00:00:00", [570, 575, 590]),
        (["10", "20"], "first row", [10, 20]),
    ],
)
def test_the_time_since_zero(runs_in, times, zero, minutes):
    runs, said = runs_in("curve", "t,c|" + "|".join(f"{t},1" for t in times), time_zero=zero)
    assert runs[0][0] == minutes
    assert "clock-times" not in said


def test_a_date_may_have_its_own_column(runs_in):
    text = "Date,t,c|14.03.2026,9:00,1|,17:00,1|15.03.2026,9:30,0.8"
    assert runs_in("curve", text, time_zero="first row")[0][0][0] == [0, 480, 1470]


def test_each_run_has_its_own_first_row(runs_in):
    text = "T,t,c|40,9:00,|40,9:30,0.8|50,10:00,1|50,10:10,0.7"
    assert [run[1] for run in runs_in("batch", text, time_zero="first row")[0]] == [
        [0, 30],
        [0, 10],
    ]
    assert [run[1] for run in runs_in("points", text, time_zero="first row")[0]] == [0, 30, 0, 10]


@pytest.mark.parametrize(
    ("text", "zero", "message"),
    [
        ("t,c|11:30 AM,1", None, "is a clock time.*time_zero"),
        ("t,c|2026-03-31 09:30,1", None, "is a clock time.*time_zero"),
        ("t,c|17:00,1|9:00,0.8", "first row", "goes back from 17:00:00 to 09:00:00.*date column"),
        ("t,c|9:00,1", "9:30", "goes back from 09:30:00 to 09:00:00"),
        ("t,c|3/4/2026 9:00,1|3/5/2026 9:30,1", "first row", "the day or the month first"),
        ("t,c|31.02.2026 9:00,1", "first row", "no date of the calendar"),
        ("t,c|9:00,1|15,0.8", "first row", "line 3, t: a plain number stands among clock times"),
        ("t,c|0,1", "noon", 'data.time_zero: write "first row"'),
    ],
)
def test_refusals(runs_in, text, zero, message):
    with pytest.raises(InputError, match=message):
        runs_in("curve", text, time_zero=zero)


@pytest.mark.parametrize(
    ("times", "doubted"),
    [
        (["9:30:00", "9:35:00", "9:50:00"], True),
        (["23:30:00", "23:50:00", "0:10:00"], True),
        (["8:00:00", "12:00:00", "16:00:00"], True),
        (["1:00:00", "2:00:00", "4:00:00"], False),
        (["0:30:00", "0:35:00", "0:40:00"], False),
        (["20:00:00", "24:00:00", "28:00:00"], False),
    ],
)
def test_times_that_start_late_are_doubted(runs_in, times, doubted):
    said = runs_in("curve", "t,c|" + "|".join(f"{t},1" for t in times))[1]
    assert ("[clock-times]" in said) == doubted


def test_every_command_passes_the_doubt_on(spec_of, saved):
    spec = spec_of("points") | {"parameters": {"k": 0.001}}
    spec["factors"] = {"T": {"min": 20, "max": 60}, "t": {"min": 0, "max": 900, "unit": "min"}}
    problem, data = Problem(spec), saved("T,t,c|40,9:30:00,0.6|40,9:35:00,0.5|40,9:50:00,0.4")
    told = Campaign.create("lab", spec).tell(data)
    results = (
        problem.fit(data),
        problem.fit(data).predict({"T": 40, "t": 5}),
        problem.design(data),
        told,
    )
    for summary in (problem.check(data), *(each.to_dict() for each in results)):
        assert "clock-times" in [each["code"] for each in summary["findings"]]
