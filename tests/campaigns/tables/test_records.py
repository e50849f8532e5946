import numpy as np
import pandas as pd
import pytest

from campaigns.tables import Column, read_table
from simulators import InputError


def test_one_mapping_of_text_is_one_row(columns):
    table = read_table({"run": 3.0, "T [K]": "353.15", "y": "1.6e-5", "t": None}, columns)
    assert table.cells == {"run": ["3"], "T": [80.0], "t": [None], "y": [1.6e-5]}
    assert (table.source, table.notices) == ("the data", ["Converted T from K to degC."])


def test_lists_are_columns_and_the_rest_is_repeated(columns):
    record = {"T": 80, "t": range(2), "y": np.array([1, np.nan]), "u": [300, 490, 300]}
    assert read_table(record, columns).cells == {
        "T": [80.0, 80.0],
        "t": [0.0, 1.0],
        "y": [1.0, None],
        "u": [(300.0, 490.0, 300.0)] * 2,
    }
    assert read_table({"u": [[1, 2], [3, 4]]}, columns).cells == {"u": [(1.0, 2.0), (3.0, 4.0)]}


def test_records_keep_their_order_and_their_own_units(columns):
    table = read_table([{"T": 1}, {"T [K]": 275.15, "t": [5, 6]}, {"T": 3}], columns)
    assert table.cells == {"T": [1.0, 2.0, 2.0, 3.0], "t": [None, 5.0, 6.0, None]}
    assert table.places == ["record 1", "record 2, row 1", "record 2, row 2", "record 3"]


def test_no_records_are_an_empty_table():
    assert read_table([], [Column("T", required=True)]).cells == {"T": []}


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"T": 1, "rnu": 1}, "'rnu' is not a known name. Did you mean 'run'"),
        ([{"T": 1}, {"y": 1}], "record 2: no value is given for T"),
        ([{"T": 1}, {"T": [1, "x"]}], "record 2, row 2, column 'T': 'x' is not a number"),
        ({"T": [1, 2], "y": [1]}, "T has 2 and y has 1"),
        ({"T": 1, "T [K]": 2}, "more than once"),
        ([{"T": 1, "y [g]": 1}, {"T": 1, "y [kg]": 1}], "both g and kg"),
        ({"T": True}, "not a number"),
        ({"T": 10**400}, "not a finite number"),
        ({"T": np.inf}, "not a finite number"),
        ({"T": 1 + 2j}, "not a number"),
        ({"T": np.ones((2, 2))}, "is a list"),
        ([1.0], "has no names"),
        (np.ones(3), "Give a file name"),
        (pd.DataFrame({"T": [1, "x"]}), "the data, row 2, column 'T'"),
        (pd.DataFrame([[1, 2]], columns=["T", "T"]), "more than once"),
        (pd.DataFrame({"y": [1]}), "no column for T"),
    ],
)
def test_mistakes(source, message):
    with pytest.raises(InputError, match=message):
        read_table(
            source, [Column("run", "label"), Column("T", unit="degC", required=True), Column("y")]
        )


def test_a_data_frame_with_pandas_types(columns):
    frame = pd.DataFrame(
        {
            "run": [1, 2],
            "T": pd.array([80, None], dtype="Int64"),
            "t": pd.to_timedelta(["1h", None]),
            "y": ["1.6e-5", 2],
            "u": [[1, 2], 3],
            "notes": ["a", None],
        }
    )
    table = read_table(frame.set_index("run"), columns)
    assert table.cells == {
        "run": ["1", "2"],
        "T": [80.0, None],
        "t": [60.0, None],
        "y": [1.6e-5, 2.0],
        "u": [(1.0, 2.0), 3.0],
    }
    assert "Ignored the column 'notes'." in table.notices


def test_a_data_frame_with_two_header_rows(columns):
    frame = pd.DataFrame({("T", "K"): [353.15], ("y", "Unnamed: 1_level_1"): [2]})
    assert read_table(frame, columns).cells == {"T": [80.0], "y": [2.0]}
