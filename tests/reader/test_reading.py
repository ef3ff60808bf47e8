import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import simstudy
from simstudy import InputError

VALUES = [0.5, 12.25, 3, 1200.75]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **options):
        (tmp_path / "d.csv").write_bytes(text.encode(encoding))
        return simstudy.read_data(tmp_path / "d.csv", **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "hours\n0.5\n12.25\n3\n1200.75\n",
        "0.5\r\n12.25\r\n\r\n3\r\n1200.75",
        "0.5\r12.25\r3\r1.20075e3\r",
        "Table 3 Life test, 2024\n\nhours\n0.5\n12.25\n3\n1200.75\n",
        "# a comment\nunit,hours\nA,0.5\nB,12.25\n,\nC,3\nD,1200.75\n",
        'unit,hours\nA,0.5\nB,12.25\nC,3\nD,"1,200.75"\n',
        "Exported;2024\n\nunit;hours\nA;0,5\nB;12,25\nC;3\nD;1.200,75\n",
        "sep=;\nunit;hours\nA;0,5\nB;12,25\nC;3\nD;1 200,75\n",
        "hours\n0,5\n12,25\n3\n1200,75\n",
        '"hours"\n"0,5"\n"12,25"\n"3"\n"1200,75"\n',
        "unit\thours\nA\t0.5\nB\t 12.25 \nC\t3\nD\t1200.75\n",
        "| unit | hours |\n|---|---|\n| A | 0.5 |\n| B | 12.25 |\n| C | 3 |\n| D | 1200.75 |\n",
        ",hours\n0,0.5\n1,12.25\n2,3\n3,1200.75\n",
        '"hours"\n"1" 0.5\n"2" 12.25\n"3" 3\n"4" 1200.75\n',
        "0.5, 12.25, 3,\n1200.75.\n",
        "0.5 12.25 3\n1200.75\n",
        "0,5 12,25 3 1200,75\n",
        "0.5,12.25,3,1200.75",
    ],
)
def test_ordinary_files(read, text):
    assert read(text).values.tolist() == VALUES


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, encoding):
    assert read("Durée\n0.5\n12.25\n3\n1200.75\n", encoding, column="durée").values.tolist() == VALUES


@pytest.mark.parametrize(
    ("text", "message", "options", "values"),
    [
        ("a,b\n1.5,2\n3,4\n", "several numeric columns: a, b", {"column": "B"}, [2, 4]),
        ("1.5 2\n3 4\n", "several numeric columns: 1, 2", {"column": "all"}, [1.5, 2, 3, 4]),
        ("1,5\n2,7\n", "decimal comma, or two columns", {"decimal": ","}, [1.5, 2.7]),
        ('x\n"1,234"\n987\n', "decimal mark or group thousands", {"decimal": "."}, [1234, 987]),
        ("id;x\na;1.234\nb;987\n", "decimal mark or group thousands", {"decimal": ","}, [1234, 987]),
        ("t,status\n1.5,1\n2.5,0\n", r"which of its codes \(0, 1\)", {"event": "none", "column": 1}, [1.5, 2.5]),
    ],
)
def test_ambiguity_is_asked_about(read, text, message, options, values):
    with pytest.raises(InputError, match=message):
        read(text)
    assert read(text, **options).values.tolist() == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x\n1\n2\noops\n4\n", "row 4: 'oops' is not a number"),
        ("1.5x\n2\n3\n", "row 1: '1.5x'"),
        ("1 2 3 4 5\n6 7 eight 9 10\n", "row 2: 'eight'"),
        ("id,x\nA,oops\nB,2\nC,3\nD,4\n", "row 2: 'oops'"),
        ("id,x\nA,1\nB,2\nTotal,3\n", "row 4: 'Total' looks like a summary"),
        ("id,x\nA,1\nB,2,5\nC,3\n", "row 3: 3 cells"),
        ("id;x\nA;1,5\nB;2.5\n", "row 3: '2.5'"),
        ("x\nabout 0.5\n1\n2\n", "row 2: 2 cells"),
        ("#DIV/0!\n1\n2\n", "row 1: '#DIV/0!'"),
        ("x\n1\ninf\n2\n", "row 3"),
        ("", "no numbers"),
        ("t,event\n1,1\n2,\n3,0\n", "row 3: it does not say"),
        ("t,count\n1,1\n2,1.5\n", "row 3: a count"),
    ],
)
def test_errors_name_the_row(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_missing_values_are_counted_aloud(read):
    data = read("id,x\nA,NA\nB,1\nC,\nD,#N/A\nE,2\n")
    assert (data.values.tolist(), data.notes[0]) == ([1, 2], "3 missing values were left out (rows 2, 4, 5).")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("5\n8+\n9\n", {}),
        ("5, 8+, 9", {}),
        ("t,event\n5,1\n8,0\n9,1\n", {}),
        ("t,Is Censored\n5,0\n8,1\n9,0\n", {"column": "t"}),
        ("t,failed\n5,TRUE\n8,FALSE\n9,TRUE\n", {}),
        ("t,State\n5,F\n8,S\n9,F\n", {}),
        ("t,note\n5,failed\n8,Right censored\n9,failed\n", {}),
        ("t,status\n5,2\n8,1\n9,2\n", {"failure": 2}),
        ("t,cens\n5,0\n8,1\n9,0\n", {"failure": "0"}),
    ],
)
def test_censoring_in_its_usual_spellings(read, text, options):
    data = read(text, **options)
    assert (data.values.tolist(), data.failed.tolist()) == ([5, 8, 9], [True, False, True])


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Life test"], [], ["unit", "hours"], *(["u", value] for value in VALUES)):
        book.active.append(row)
    book.save(tmp_path / "d.xlsx")
    assert simstudy.read_data(tmp_path / "d.xlsx").values.tolist() == VALUES
    book.copy_worksheet(book.active).title = "second"
    book.save(tmp_path / "d.xlsx")
    with pytest.raises(InputError, match="several sheets"):
        simstudy.read_data(tmp_path / "d.xlsx")
    assert len(simstudy.read_data(tmp_path / "d.xlsx", sheet="second")) == 4


@pytest.mark.parametrize(
    "data",
    [
        VALUES,
        tuple(map(str, VALUES)),
        np.array(VALUES)[:, None],
        np.ma.masked_less([*VALUES, -1], 0),
        pd.Series([*VALUES, None], dtype="Float64"),
        pd.DataFrame({"unit": list("abcd"), "hours": VALUES}),
        xr.DataArray(VALUES),
        xr.Dataset({"hours": ("unit", VALUES)}),
        io.StringIO("0.5 12.25 3 1200.75"),
    ],
)
def test_objects(data):
    assert simstudy.read_data(data).values.tolist() == VALUES


def test_shipped_sets_carry_their_credit():
    assert simstudy.dataset("March precipitation").attrs["credit"] == "Hinkley (1977)"
    assert 0.977 in simstudy.dataset("carbon_fibres_20mm").values
