import pytest

from campaigns.tables import Column
from simulators import InputError

CLEAN = {"T": [375.0, 400.0], "y": [0.5, 2.0]}


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("T,y\r375,0.5\r400,2\r", ""),
        ("sep=;\nT;y\n375;0.5\n400;2", ""),
        ("T,y\n375,0.5,\n400,2,\n", ""),
        ('"T", "y"\n"375", ="0.5"\n\'400, 2\n', ""),
        ("# T y\n375 0.5\n400 2\n", ""),
        ("Rig 2, day 1\n  T     y\n375   0,5\n400     2\nEnd of export\n", "End of export"),
        ("T (K) y\n648.15 0.5\n673.15 2", "from K"),
        ("T\t\ty\n375\t\t0.5\n400.00000\t2\n", "run of tabs"),
        ("```\n| T | y |\n|---|---|\n| 375 | 0.5 |\n| 400 | 2 |\n```", "line 3"),
        ("ï»¿T [Â°C],y\n375,0.5\n400,2", ""),
        ("T/K,y\n648.15,0.5\n673.15,2", "from K"),
        ("T, K;y\n648,15;0,5\n673,15;2", "from K"),
        ('"T\n[K]",y\n648.15,0.5\n673.15,2', "from K"),
        ("T,y\n[K],[-]\n648.15,0.5\n673.15,2", "units from line 2"),
        ("K,\nT,y\n648.15,0.5\n673.15,2", "units from line 1"),
        ("T,y\n-,-\n375,0.5\n400,2", "units from line 2"),
        ("T,y\n648.15 K,5×10⁻¹\n400 °C,0.2D+01", "'648.15 K' is 375 degC"),
        ("T,y [mol/L]\n375,0.5\n400,2", "taken as they are"),
        ("T,y,y (predicted),T (set)\n375,0.5,9,9\n400,2,9,9", "'y (predicted)' and 'T (set)'"),
        ("T,y,y/y0\n375,0.5,9\n400,2,9", "'y/y0'"),
        ("T,y\n375,0.5\nDay 2\nT,y\n# 390,1\n400,2", "line 5 ('# 390, 1')"),
        ("T,y\n375,0.5\n400,2\nmean,1.25\nsd,1.06\nExported:,03.11.2026", "'mean, 1.25'"),
        ("id,T,y\na,375,0.5\nb,400,2\nAverage,387.5,1.25", "'Average, 387.5, 1.25'"),
        ("run,5\nT,y\n375,0.5\n400,2", "above the data"),
        ('T,y,notes\n375,0.5,"leak,\nrepeat, 2 times"\n400,2,', "'notes'"),
        ("T,y\n375,0.5\ny,T\n2,400", ""),
        ("T,y\nK,-\n648.15,0.5\nT,y\n°C,-\n400,2", "units from line 5"),
        ("T,y\n375,0.5,drift\n400,2", "without a header in column 3"),
    ],
)
def test_a_form_gives_the_clean_table(read, text, told):
    table = read(text)
    assert table.cells == CLEAN
    assert told in " ".join(table.notices)


def test_a_clean_file_has_no_notices_and_places_are_lines(read):
    assert read("T [°C],y\n375,0.5\n400,2\n\n").notices == []
    assert read('T,y,n\n1,2,"a\nb"\n\n3,4,\n').places == ["line 2", "line 5"]


@pytest.mark.parametrize(
    ("text", "cells"),
    [
        ("T,y\n", {"T": [], "y": []}),
        ("y\n1,5\n2,5", {"y": [1.5, 2.5]}),
        ("y\n1\n1", {"y": [1.0, 1.0]}),
        ("T;y\n1,234;0,5", {"T": [1.234], "y": [0.5]}),
        ("T;y\n1.234,5;1\u202f234", {"T": [1234.5], "y": [1234.0]}),
        ('T,y\n"1,234.5",−3', {"T": [1234.5], "y": [-3.0]}),
        ("T,y\n1,10^-5", {"T": [1.0], "y": [1e-5]}),
        ("t,T\n1,2", {"T": [2.0], "t": [1.0]}),
        ("t\n1:30:00\n0:00:30\n30:00:00", {"t": [90.0, 0.5, 1800.0]}),
        ("X\n45%\n7", {"X": [45.0, 7.0]}),
        ("Reactor pressure (kPa),p\n250,9", {"p": [2.5]}),
        ("run,y\n1.0,n.d.\n007,---\nNA,NA", {"run": ["1", "007", "NA"], "y": [None] * 3}),
        ("run,y\n1,2\n2,\nEnd of export,", {"run": ["1", "2"], "y": [2.0, None]}),
        ("run,y\n#1,2\nblank,\n3,4", {"run": ["#1", "blank", "3"], "y": [2.0, None, 4.0]}),
        ("run,y\npartial,2\ntotal,3", {"run": ["partial", "total"], "y": [2.0, 3.0]}),
        ('u [°C]\n0; 10\n0 10\n"[0, 10]"\n0', {"u": [(273.15, 283.15)] * 3 + [273.15]}),
        (
            "T   p     y   notes\n1   100   2   a b c\n2         3\n3   100       gone",
            {"T": [1.0, 2.0, 3.0], "p": [100.0, None, 100.0], "y": [2.0, 3.0, None]},
        ),
        ("\tT\ty\n0\t300\t\n1\t310\t", {"T": [300.0, 310.0], "y": [None, None]}),
    ],
)
def test_cells(read, text, cells):
    assert read(text).cells == cells


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('T,y\n0.5,"1,234"', "data.csv, line 2, column 'y': '1,234' could be 1234 or 1.234"),
        ("y\n1,234", "could be 1234 or 1.234"),
        ("T;y\n1.234;0,5", "could be 1234 or 1.234"),
        ("T,y\n1,<0.01", "is a limit"),
        ("T,y\n1,#DIV/0!", "spreadsheet error"),
        ("T,y\n#REF!,\n", "spreadsheet error"),
        ("T,y\n1,inf", "not a number"),
        ("T,y\n1,1e999", "not a finite number"),
        ("T,y\n1,1_0", "not a number"),
        ("T,y\n1,10²3", "not a number"),
        ("T,y\nlow,high", "line 2, column 'T'"),
        ('T y\n1 2\n"', "line 3"),
        ("T,y\n1,2\nl,O", "line 3"),
        ("T,y\n1,2\nroom,3", "line 3, column 'T'"),
        ("run,y\n1,2\nmean,2\n2,4", "line 3: 'mean, 2' looks like a summary"),
        ("T,y\n1,2\n\nT,y,t\n3,4,5", r"line 4: another table.*rows = \[1, 2\]"),
        ("T,y\n375,0,5\n400,2.5", "line 2: there is a cell too many, so '0,5'"),
        ("T,y,n\n375,0,5,\n400,2.5,\n425,3.5,", "'0,5' may be one number"),
        ("T,y,n\n375,0,5\n400,2.5\n425,3.5", "'0,5' may be one number"),
        ("T;y\n1;375;0.5", "3 cells, and the header has 2"),
        ('T,y,n\n1,2,"a\n3,4,b\n', "line 2: a quotation mark"),
        ('T,y,n\n1,2,"\n3,4,"\n5,6,c', "line 2: a quotation mark"),
        ("T y\n1 2\n3\n5 6", "line 3.*cannot be matched"),
        ("T,y,T [K]\n1,2,3", "T is given more than once"),
        ("T [K],y\n°C,\n1,2", "contradicts"),
        ("T,t\nK,fortnite\n1,2", "line 2, column 't': the unit 'fortnite' is not known"),
        ("p [barg]\n1", "gauge"),
        ("X [wt%],y [%]\n1,2", 'unit = "%"'),
        ("y (x10^5)\n1", "holds a factor"),
        ("t\n1:30", "Write it as h:mm:ss"),
        ("T\n1:30:00", "is a time, but T is in degC"),
        ("y\n1:30:00", "has no unit"),
        ("y\n45%", "fraction"),
        ('u\n"300,490"', "one number or two"),
        ("u,y\n300;;490,1", "has a gap"),
        ("", "holds no table"),
        ("375,0.5\n400,2", "no header row"),
        ("<html><table>", "not a table"),
    ],
)
def test_what_could_be_misread_is_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_missing_column_lists_the_headers_and_the_remedy(read):
    with pytest.raises(InputError) as error:
        read("Temp,y\n1,2", [Column("T", required=True), Column("y")])
    assert "'Temp' and 'y'" in str(error.value)
    assert '[data] columns = { T = "Temp" }' in str(error.value)


def test_a_near_miss_is_pointed_out(read):
    table = read("T,rtae\n1,2", [Column("T"), Column("rate")])
    assert "If 'rtae' is rate" in table.notices[0]


def test_a_short_row_is_reported(read):
    assert "fewer cells than columns on line 3" in read("T,p,y\n1,2,3\n1,3").notices[0]


@pytest.mark.parametrize("alias", ["Temp (K)", "temp_K", "Temp / K"])
def test_a_mapped_header_keeps_its_unit(read, alias):
    assert read(f"{alias}\n300", [Column("T", unit="degC", aliases=(alias,))]).cells["T"] == [26.85]


def test_a_header_that_fits_two_names_is_refused(read):
    with pytest.raises(InputError, match="could be Ca or cA"):
        read("CA\n1", [Column("Ca"), Column("cA")])
