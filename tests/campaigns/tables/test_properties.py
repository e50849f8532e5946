"""Seeded properties: every dress gives the same table, and nothing gives a traceback."""

import csv
import io
import math
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from campaigns.tables import Column, read_table, write_table
from simulators import InputError

COLUMNS = [
    Column("run", "label"),
    Column("T", unit="degC"),
    Column("p_A", unit="bar"),
    Column("u", "profile", unit="K"),
]
numbers = st.floats(allow_nan=False, allow_infinity=False)
AWKWARD = ["=A1", "-", "n.d.", "mean", "3.0", "#1", "#N/A", "End of export", "Rows:", "'", "K", "1"]
labels = st.one_of(
    st.sampled_from(AWKWARD),
    st.text("ab1.,;\"'=+-@#: é", min_size=1, max_size=6).map(str.strip).filter(bool),
)


def seeded(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx", "ods"])
@seeded(30)
@given(
    columns=st.lists(st.sampled_from(COLUMNS), min_size=1, unique=True),
    rows=st.lists(
        st.fixed_dictionaries(
            {
                "run": st.none() | labels,
                "T": st.none() | numbers,
                "p_A": st.none() | numbers,
                "u": st.none() | numbers | st.lists(numbers, min_size=1, max_size=3).map(tuple),
            }
        ),
        max_size=5,
    ),
)
def test_what_is_written_is_read_back(tmp_path, suffix, columns, rows):
    write_table(tmp_path / f"a.{suffix}", columns, rows)
    expected = {column.name: [row[column.name] for row in rows] for column in columns}
    assert read_table(tmp_path / f"a.{suffix}", columns).cells == expected


@seeded(150)
@given(
    rows=st.lists(
        st.tuples(st.floats(-99, 999), st.none() | st.floats(0, 99)), min_size=1, max_size=5
    ),
    random=st.randoms(use_true_random=False),
)
def test_every_dress_gives_the_same_values(read, rows, random):
    pick = random.choice
    delimiter, mark = pick(",;\t| "), pick(".,")
    kelvin, in_header, digits = pick([0, 273.15]), pick([True, False]), pick([".8f", ".12E"])
    names, units = ["T", pick(["p_A", "P_a"]), "notes"], ["K" if kelvin else "°C", "kPa", "-"]
    table = (
        [[f"{n} [{u}]" for n, u in zip(names, units, strict=True)]] if in_header else [names, units]
    )
    missing = pick(["n.d.", "---", "NA", "" if delimiter != " " else "-"])
    for T, p in rows:
        values = [T + kelvin, None if p is None else 100 * p]
        cells = [missing if v is None else format(v, digits).replace(".", mark) for v in values]
        table.append([*cells, pick(["ok", "redo"])])
    order = random.sample(range(3), 3)
    table = [[row[index] for index in order] for row in table]
    table.insert(random.randint(1, len(table)), [])
    stream = io.StringIO()
    if delimiter == " ":
        stream.writelines("".join(cell.ljust(24) for cell in row) + "\n" for row in table)
    else:
        csv.writer(stream, delimiter=delimiter).writerows(table)
    text = pick(["", "Rig 2, day 3\n\n"]) + stream.getvalue() + pick(["", "End of export\n"])
    cells = read(text.encode(pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"])), COLUMNS).cells
    assert cells["T"] == pytest.approx([T for T, _ in rows], abs=1e-7)
    assert cells["p_A"] == pytest.approx([p for _, p in rows], abs=1e-7)


@seeded(200)
@given(
    delimiter=st.sampled_from(",;\t "),
    edits=st.lists(
        st.tuples(
            st.integers(0, 70), st.integers(0, 2), st.text(',;\t \n"#[(-.e0O:%°\0', max_size=2)
        ),
        min_size=1,
        max_size=3,
    ),
)
def test_a_damaged_table_is_refused_or_every_lost_row_is_told(read, delimiter, edits):
    header = "run,T,p_A\n".replace(",", delimiter)
    body = "1,375.5,0.25\n2,400.5,0.75\n3,425.5,1.25\n4,450.5,1.75\n".replace(",", delimiter)
    for at, length, typed in edits:
        body = body[:at] + typed + body[at + length :]
    with suppress(InputError):
        table = read(header + body, COLUMNS)
        assert all(len(cells) == len(table.places) for cells in table.cells.values())
        assert all(value is None or math.isfinite(value) for value in table.cells["T"])
        assert len(table.places) >= 4 or table.notices


@seeded(100)
@given(start=st.sampled_from([b"", b"T,u\n", b"\xff\xfe", b"PK\3\4"]), rest=st.binary(max_size=40))
def test_any_bytes_give_a_table_or_an_input_error(read, start, rest):
    with suppress(InputError):
        table = read(start + rest, COLUMNS)
        assert all(len(cells) == len(table.places) for cells in table.cells.values())
