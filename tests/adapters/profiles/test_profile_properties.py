"""Any rendering of a table gives its series, and any damage gives the right series or an InputError."""

import contextlib
import csv
import io
from dataclasses import dataclass

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from profile_helpers import Folder, assert_identical, kva, network_of, read, single

from phaseswap_pp.adapters.profiles.words import SENTINELS
from phaseswap_pp.errors import InputError

NAMES = ["house", "Café 2", "007", "12", "s1_a"]
NETWORK = network_of(*(single(f"Load.{name}", va=1000 + 250j) for name in NAMES))
ISO = ["%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%SZ", "%Y/%m/%d %H:%M:%S", "%d %b %Y %I:%M %p", "%B %d, %Y %H:%M"]
ORDERS = {"%d/%m/%Y %H:%M": "dmy", "%d.%m.%y %H:%M": "dmy", "%m/%d/%Y %I:%M %p": "mdy"}
NUMBERS = st.floats(-1e4, 1e4) | st.integers(0, 5000).map(float) | st.integers(0, 99_999).map(lambda n: n / 1000)
NUMBERS = NUMBERS.filter(lambda number: number not in SENTINELS)


@dataclass
class Rendering:
    frame: pd.DataFrame
    rows: list  # The header first.
    delimiter: str
    mark: str
    order: str | None

    def text(self, rows=None, **dialect):
        stream = io.StringIO()
        cells = [
            [repr(c).replace(".", self.mark) if isinstance(c, float) else c for c in row] for row in rows or self.rows
        ]
        csv.writer(stream, delimiter=self.delimiter, **dialect).writerows(cells)
        return stream.getvalue()


@st.composite
def renderings(draw):
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=4, unique=True))
    start = pd.Timestamp("2024-01-01") + pd.Timedelta(hours=draw(st.integers(0, 9000)))
    times = pd.date_range(
        start, periods=draw(st.integers(4, 7)), freq=draw(st.sampled_from(["min", "15min", "6h", "D"]))
    )
    frame = pd.DataFrame({name: [draw(NUMBERS) for _ in times] for name in names}, times)
    frame.iloc[0, 0] = 0.5  # Shows the decimal mark.
    spelling, spell = (
        draw(st.sampled_from([*ISO, *ORDERS])),
        st.sampled_from([str, str.upper, " {} ".format, "load.{}".format]),
    )
    if draw(st.booleans()):
        header = [draw(st.sampled_from(["time", "Timestamp", "Datum"])), *(draw(spell)(name) for name in names)]
        rows = [
            [time.strftime(spelling), *values] for time, values in zip(times, frame.to_numpy().tolist(), strict=True)
        ]
    else:
        header = draw(st.sampled_from([["time", "id", "value"], ["Read Time", "Meter ID", "Power (kW)"]]))
        rows = [[t.strftime(spelling), draw(spell)(name), float(v)] for (t, name), v in frame.stack().items()]
    columns = draw(st.permutations(range(len(header))))
    rows = [[row[k] for k in columns] for row in (header, *draw(st.permutations(rows)))]
    return Rendering(frame, rows, draw(st.sampled_from(",;\t|")), draw(st.sampled_from(".,")), ORDERS.get(spelling))


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)


def assert_right(series, frame):
    expected = frame.reindex(columns=NAMES, fill_value=1.0).to_numpy() * (1 + 0.25j)
    np.testing.assert_allclose(kva(series), expected, rtol=1e-14, atol=1e-300)
    assert series.step_hours == (frame.index[1] - frame.index[0]) / pd.Timedelta(hours=1)


def assert_sound(series):
    assert np.isfinite(kva(series)).all()
    assert series.step_hours > 0
    assert (series.values[:, 0] == 1).all()


@settings(max_examples=100)
@given(
    renderings(),
    st.sampled_from(["", "Meter data, feeder 7\n\n", "Exported;2024-05-01 10:00\n"]),
    st.sampled_from(["\n", "\r\n", "\n\n"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["utf-8", "utf-8-sig", "cp1252", "utf-16"]),
)
def test_any_csv_gives_the_same_bits(folder, table, title, line_end, quoting, encoding):
    text = title + table.text(lineterminator=line_end, quoting=quoting)
    series, _ = folder.read(text, NETWORK, encoding, date_order=table.order)
    assert_right(series, table.frame)
    assert_identical(series, read(table.frame, NETWORK, profile_unit="kw")[0])


@settings(max_examples=30)
@given(renderings())
def test_any_workbook_or_frame(tmp_path, table):
    book = openpyxl.Workbook()
    for row in table.rows:
        book.active.append(row)
    book.save(tmp_path / "p.xlsx")
    for profiles in (tmp_path / "p.xlsx", pd.DataFrame(table.rows[1:], columns=table.rows[0])):
        assert_right(read(profiles, NETWORK, profile_unit="kw", date_order=table.order)[0], table.frame)


@settings(max_examples=60)
@given(renderings())
def test_without_a_date_order_nothing_is_guessed(folder, table):
    try:
        series, _ = folder.read(table.text(), NETWORK)
    except InputError as error:
        assert table.order
        assert "--date-order" in str(error)
    else:
        assert_right(series, table.frame)
        assert series.start == "" or pd.Timestamp(series.start).tz_localize(None) == table.frame.index[0]


@settings(max_examples=150)
@given(renderings(), st.data())
def test_a_damaged_cell_or_row_is_refused_or_reported(folder, table, data):
    """What is read without a new warning is right, and a gap changes no value but its own."""
    rows = [list(row) for row in table.rows]
    row, column = data.draw(st.integers(0, len(rows) - 1)), data.draw(st.integers(0, len(rows[0]) - 1))
    damage = data.draw(st.sampled_from(["", "n/a", "inf", "x1", "#REF!", "1 2", "99:99", "drop", "add", "repeat"]))
    if damage == "drop":
        del rows[row][column]
    elif damage == "add":
        rows[row].insert(column, 7.25)
    elif damage == "repeat":
        rows.append(rows[row])
    else:
        rows[row][column] = damage
    _, usual = folder.read(table.text(), NETWORK, date_order=table.order)
    try:
        series, warnings = folder.read(table.text(rows), NETWORK, date_order=table.order)
    except InputError:
        return
    if row and damage in ("", "n/a"):
        assert any("1 missing value" in warning for warning in warnings) or series.steps < len(table.frame)
        if series.steps == len(table.frame):
            expected = table.frame.reindex(columns=NAMES, fill_value=1.0).to_numpy()
            assert (~np.isclose(kva(series).real, expected)).sum() <= 1
    elif row or warnings == usual:
        assert_right(series, table.frame)
    assert_sound(series)


@settings(max_examples=150)
@given(renderings(), st.data())
def test_damaged_bytes_never_crash(folder, table, data):
    content = bytearray(table.text().encode())
    for _ in range(data.draw(st.integers(1, 4))):
        at = data.draw(st.integers(0, len(content)))
        piece = st.binary(max_size=3) | st.text('09"\n,;:-+. eTZ²٣', max_size=6).map(str.encode)
        content[at : at + data.draw(st.integers(0, 30))] = data.draw(piece)
    with contextlib.suppress(InputError):
        assert_sound(folder.read(bytes(content), NETWORK, date_order=table.order)[0])


CELLS = st.sampled_from(
    [
        *("time", "date", "hour", "period", "id", "value", "phase", "unit", "kW", "kvar", "A", "", "Total", *NAMES),
        *("0", "1", "2", "-1", "0.5", "1,234", "1e18", "1e400", "45000", "20240113", "1700000000", "nan", "٣"),
        *("00:00", "24:00", "1:00+24:00", "2024-01-13", "01/02/2024", "9999-12-31 23:00", "3 days"),
    ]
)


@settings(max_examples=200)
@given(st.sampled_from([[], ["time"], ["time", "id"], ["date", "hour"]]), st.integers(1, 3), st.data())
def test_nonsense_never_crashes(folder, start, width, data):
    header = start + data.draw(st.lists(CELLS, min_size=width, max_size=width))
    rows = data.draw(st.lists(st.lists(CELLS, min_size=len(header), max_size=len(header)), max_size=3))
    with contextlib.suppress(InputError):
        assert_sound(folder.read("\n".join(";".join(row) for row in (header, *rows)), NETWORK)[0])
    with contextlib.suppress(InputError):
        assert_sound(read(pd.DataFrame(rows, columns=header), NETWORK, profile_unit="kwh")[0])
