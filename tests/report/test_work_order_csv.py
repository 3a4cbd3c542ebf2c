import csv
import io
import re

import made_plans as made
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phaseswap_pp.report.moves_csv import csv_bytes, moves_csv


def read(data, **dialect):
    return list(csv.reader(io.StringIO(data.decode("utf-8-sig"), newline=""), **dialect))


def cell(value):
    return read(csv_bytes([{"a": value, "b": 1}], ["a", "b"]))[1][0]


def test_the_file_is_as_excel_expects():
    data = moves_csv(made.plan())
    assert data.startswith(b"\xef\xbb\xbfstep,element,kind,bus,from,to,loss_kw,")
    assert data.count(b"\r\n") == data.count(b"\n") == 4
    assert read(data)[2][:7] == ["2", "Load.house2", "load", "b2", "A", "B", "81.0"]


def test_every_plan_has_the_same_columns():
    assert len({tuple(read(moves_csv(plan))[0]) for plan in made.OUTCOMES.values()}) == 1
    assert len(read(moves_csv(made.OUTCOMES["no moves"]))) == 1


@pytest.mark.parametrize(("outcome", "warned"), [("good", False), ("failed", True), ("unmet", True)])
def test_each_row_says_when_the_plan_is_not_for_a_crew(outcome, warned):
    assert [row[-1].startswith("Not for a crew") for row in read(moves_csv(made.OUTCOMES[outcome]))[1:]] == [warned] * 3


@pytest.mark.parametrize("name", ["=1+1", "+x", "-x", "@SUM(A1)", " =x", "＝1", '=HYPERLINK("x","y")'])
def test_a_formula_is_defused(name):
    assert cell(name) == "'" + name


@pytest.mark.parametrize(
    "name",
    [
        "007",
        "1-2",
        "1E5",
        "1e-3",
        "1.10",
        "3/4",
        "12:30",
        "MAR1",
        "1-Sep",
        "5%",
        "(1)",
        "TRUE",
        "#N/A",
        "1" * 12,
        "5 pm",
    ],
)
def test_what_excel_would_convert_is_marked_as_text(name):
    assert cell(name) == name + "\t"


@pytest.mark.parametrize("name", ["28", "0", "A", "632a", "e182744", "m1026724", "Load.007", 'a,"b"', "Łódź", "May"])
def test_other_names_are_untouched(name):
    assert cell(name) == name


def test_numbers_stay_exact_numbers():
    values = [-0.1 - 0.2, np.float64(1.5), np.int64(-3), None, float("nan"), True]
    assert [cell(value) for value in values] == ["-0.30000000000000004", "1.5", "-3", "", "", "true"]


@given(st.text("=+-@;,\"' \t\r\n\x00x1\ud800", max_size=8), st.sampled_from(",;"))
def test_no_cell_starts_a_formula_whichever_the_separator(name, separator):
    rows = read(csv_bytes([{"a": name, "b": name}], ["a", "b"]), delimiter=separator)
    assert not [each for row in rows for each in row if re.match(r"\s*[=+\-@]", each)]


def test_pandas_reads_it_plainly():
    import pandas as pd

    frame = pd.read_csv(io.BytesIO(moves_csv(made.named("007"))), dtype={"bus": str})
    assert (frame.step[0], frame.bus[0].strip(), frame.loss_kw[0]) == (1, "007", 80.0)
