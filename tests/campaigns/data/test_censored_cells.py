"""Censored values and standard deviations, from a file to runs and back."""

import numpy as np
import pytest

from campaigns import InputError
from campaigns.engine.setup import Setup
from campaigns.ledger.records import Restorer, stored
from campaigns.spec.source import SpecSource
from campaigns.tables import write_table

SPEC = """
[parameters]
k = 1
[axis]
name = "t"
[responses]
A = { equation = "exp(-k*t)", unit = "mol/L", detection_limit = 0.02 }
T = { equation = "20 + k", unit = "degC", sigma = "T_sd" }
"""


def setup_of(overrides=None):
    return Setup(SpecSource.open(SPEC).overridden(overrides))


def read(tmp_path, text, overrides=None):
    (tmp_path / "data.csv").write_text(text, encoding="utf-8")
    return setup_of(overrides).reader.read(tmp_path / "data.csv").runs[0]


@pytest.mark.parametrize(
    ("cell", "limit", "side"),
    [
        ("<50", 0.05, -1),
        ("< 50", 0.05, -1),
        ("<=5e1", 0.05, -1),
        ("≤12,5", 0.0125, -1),
        ("≥900", 0.9, 1),
        (">0.9 mol/L", 0.9, 1),
        ("<LOD", 0.02, -1),
        ("< loq", 0.02, -1),
        ("BLQ", 0.02, -1),
    ],
)
def test_a_limit_is_read_in_the_unit_of_its_column(tmp_path, cell, limit, side):
    run = read(tmp_path, f"t;A [mmol/L]\n1;400\n2;{cell}\n")
    assert run.measured[:, 0].tolist() == [0.4, limit]
    assert run.sides[:, 0].tolist() == [0, side]


def test_a_standard_deviation_is_converted_without_the_offset(tmp_path):
    run = read(tmp_path, "t,T [K],T_sd [K]\n1,300,0.5\n")
    assert run.measured[0, 1] == pytest.approx(26.85)
    assert run.sigmas[0, 1] == 0.5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,T,T_sd\n1,20,1\n2,<LOD,1\n", r"line 3.*responses.T.detection_limit"),
        ("t,T,T_sd\n1,20,1\n2,21,\n", r"line 3, T_sd: T has a value here, but no standard"),
        ("t,T\n1,20\n", r"line 2, T_sd"),
        ("t,T,T_sd\n1,20,0\n", r"line 2, T_sd: a standard deviation must be above 0"),
        ("t,A\n<1,0.5\n", r"line 2.*only a response"),
        ("t,A\n1,0.5\n2,<n.d.\n", r"line 3.*without a number"),
        ("t,A,run_order\n1,0.5,1\n2,0.4,2\n", r"line 3, run_order"),
    ],
)
def test_what_cannot_be_understood_is_refused_by_its_place(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize("way", [".csv", ".xlsx", ".ods", "frame", "record", "ledger"])
def test_a_run_comes_back_whole(tmp_path, way):
    run = read(tmp_path, "t,A,T,T_sd\n1,>0.9,20,0.5\n2,0.4,,\n3,<0.02,>80,\n")
    setup = setup_of()
    layout, reader = setup.layout, setup.reader
    if way == "ledger":
        again = Restorer(reader).run(1, stored(layout, run))
    elif way.startswith("."):
        write_table(tmp_path / f"out{way}", reader.columns(), layout.rows([run]))
        again = reader.read(tmp_path / f"out{way}").runs[0]
    else:
        again = reader.read(layout.frame([run]) if way == "frame" else layout.record(run)).runs[0]
    np.testing.assert_array_equal(again.cells, run.cells)


def test_stored_limits_and_deviations_follow_a_change_of_unit(tmp_path):
    run = read(tmp_path, "t,A,T,T_sd\n1,<0.02,20,0.5\n")
    edited = setup_of({"responses.A.unit": "mmol/L", "responses.T.unit": "degF"})
    again = Restorer(edited.reader).run(1, stored(setup_of().layout, run))
    assert again.measured[0].tolist() == pytest.approx([20, 68])
    assert again.sides[0].tolist() == [-1, 0]
    assert again.sigmas[0, 1] == pytest.approx(0.9)
