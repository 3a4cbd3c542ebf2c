"""Lists of phases, as people keep them."""

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phaseswap_pp.adapters.small_table import read_phase_list
from phaseswap_pp.errors import InputError

ROWS = [("007", "A", ""), ("NA", "BC", "T1"), ("Café 12", "", "")]


def read(table):
    return [tuple(entry.cells.values()) for entry in read_phase_list(table, "records", "meter", ["transformer"])]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16"])
@pytest.mark.parametrize("delimiter", ",;\t| ")
def test_text_files(tmp_path, delimiter, encoding):
    text = 'Survey\n\nPhase,Note,METER,Transformer\nL1,x,007\n"3-2",x,NA,T1\n\n"",x,"Café 12"\n'
    (path := tmp_path / "phases.csv").write_text(text.replace(",", delimiter), encoding=encoding)
    assert read(path) == ROWS


def test_workbooks_and_frames(tmp_path):
    frame = pd.DataFrame(
        {"meter": ["007", "NA", "Café 12"], "phase": [1.0, "cb", None], "transformer": ["", "T1", None]}
    )
    with pd.ExcelWriter(path := tmp_path / "phases.xlsx") as book:
        pd.DataFrame({"About": ["A survey"]}).to_excel(book, sheet_name="Cover")
        frame.to_excel(book, sheet_name="Phases", startrow=2)
    assert read(path) == read(frame) == read(frame.set_index("meter")) == ROWS


@given(
    st.lists(st.integers(0, 2), min_size=1, unique=True),
    st.sampled_from(["ABC", "abc", "123", "RST", ["L1", "L2", "L3"]]),
    st.sampled_from(["", "-", " ", "+", ".", "/"]),
    st.sampled_from(["", "N"]),
)
def test_spellings_of_phases(phases, names, between, neutral):
    spelled = between.join([*(names[phase] for phase in phases), *neutral])
    assert read(pd.DataFrame({"meter": [12], "phase": [spelled]})) == [
        ("12", "".join(sorted("ABC"[k] for k in phases)), "")
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "It is empty"),
        ("id,fase\n1,A", "columns meter and phase. It has id, fase"),
        ("meter,phase\n", "no rows"),
        ("meter,phase,phase\n1,A,B", "phase twice"),
        ("meter,phase\n1,A\n2,D", 'row 3: "D" is no phase'),
        ("meter,phase\n1,AA", "no phase"),
        ("meter,phase\n1,N", "no phase"),
        ("meter,phase\n1,R\n2,B", "blue"),
        ("meter,phase\n,A", "row 2 has no meter"),
        ("meter,phase\n1,A,B", "more cells"),
    ],
)
def test_refusals(tmp_path, text, message):
    (path := tmp_path / "phases.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=message):
        read(path)
