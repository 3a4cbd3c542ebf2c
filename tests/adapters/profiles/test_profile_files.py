"""However a table is saved, it gives the same series."""

import datetime as dt
import gzip
import pickle

import numpy as np
import openpyxl
import pandas as pd
import pytest
from profile_helpers import Folder, assert_identical, kva, network_of, read, refused, single, warned

from phaseswap_pp.runtime import input_limits

TIMES = pd.date_range("2024-01-13", periods=3, freq="15min", name="time")
KW = [[1.5, 1200.25], [2.0, 0.125], [-0.5, 3.0]]
FRAME = pd.DataFrame(KW, TIMES, ["house", "café"])
MELTED = FRAME.reset_index().melt("time", var_name="id")
WIDE, LONG = FRAME.to_csv(lineterminator="\n"), MELTED.to_csv(index=False, lineterminator="\n")


def each_line(text, change):
    return "".join(change(line) + "\n" for line in text.splitlines())


def german(text):
    return text.replace(",", ";").replace(".", ",")


RESAVED = {
    "as it is": lambda text: text,
    "semicolons": lambda text: text.replace(",", ";"),
    "tabs": lambda text: text.replace(",", "\t"),
    "bars": lambda text: text.replace(",", " | "),
    "aligned by spaces": lambda text: each_line(text.replace(" ", "T"), lambda line: " " + line.replace(",", "   ")),
    "decimal commas": german,
    "decimal commas and tabs": lambda text: german(text).replace(";", "\t"),
    "quoted decimal commas": lambda text: each_line(german(text), lambda line: '"' + line.replace(";", '","') + '"'),
    "thousands commas": lambda text: text.replace("1200.25", '"1,200.25"'),
    "thousands points": lambda text: german(text).replace("1200,25", "1.200,25"),
    "thousands spaces": lambda text: german(text).replace("1200,25", "1\xa0200,25"),
    "thousands apostrophes": lambda text: text.replace("1200.25", "1'200.25"),
    "signs and exponents": lambda text: text.replace("1.5", "+15E-1").replace("-0.5", "−.5"),
    "full-width digits": lambda text: text.replace("1.5", "１.５"),
    "spaces and quotes": lambda text: each_line(text, lambda line: '"' + line.replace(",", '", "') + '" '),
    "upper case": str.upper,
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no final line end": str.rstrip,
    "title": lambda text: "Load by time, feeder 7\n\n" + text,
    "chart_data": lambda text: "Report,Meter data\nDate,2024-02-01\nTime,12:30\nInterval,15\nFrom,1,to,3\n\n" + text,
    "group row": lambda text: "Period,Readings,\n" + text,
    "sep line": lambda text: "sep=;\n" + german(text),
    "odd sep line": lambda text: "sep=!\n" + text.replace(",", "!"),
    "empty rows": lambda text: "\n,,\n" + text.replace("\n", "\n\n  \n,,\n"),
    "trailing columns": lambda text: text.replace("\n", ",,\n"),
    "trailing column in the data": lambda text: text.replace("\n", ",\n").replace(",\n", "\n", 1),
    "trailing column in the header": lambda text: text.replace("\n", ",\n", 1),
    "leading column": lambda text: each_line(text, lambda line: "," + line),
    "reversed columns": lambda text: each_line(text, lambda line: ",".join(line.split(",")[::-1])),
    "reversed rows": lambda text: "\n".join([text.splitlines()[0], *text.splitlines()[:0:-1]]),
    "a row without units": lambda text: text.replace("\n", "\n,-,-\n", 1),
    "chart_data and no time header": lambda text: "Interval,15\n" + text.replace("time", "", 1),
    "code fence": lambda text: f"```csv\n{text}```\n",
    "remarks": lambda text: text.replace("\n", ",checked\n").replace("checked", "Checked by", 1),
    "total": lambda text: text + "Total,,1206.375\n",
    "note": lambda text: text + "\nEnd of report\nExported by,Metering\n",
    "two files joined": lambda text: text.replace("\n2024-01-13 00:30", f"\n{text.split()[0]}\n2024-01-13 00:30", 1),
}


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)


@pytest.fixture(scope="module")
def clean():
    series, warnings = read(FRAME, profile_unit="kw")
    assert (kva(series).real.tolist(), series.step_hours, series.start, warnings) == (
        KW,
        0.25,
        "2024-01-13T00:00:00",
        [],
    )
    return series


@pytest.mark.parametrize("text", [WIDE, LONG], ids=["wide", "long"])
@pytest.mark.parametrize("change", RESAVED)
def test_resaved_csv(folder, clean, text, change):
    assert_identical(folder.read(RESAVED[change](text))[0], clean)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings(folder, clean, encoding):
    assert_identical(folder.read(WIDE, encoding=encoding)[0], clean)


@pytest.mark.parametrize("frame", [FRAME, FRAME.reset_index(), FRAME.rename_axis(None), MELTED, MELTED.iloc[::-1]])
@pytest.mark.parametrize("writer", ["to_csv", "to_excel", "to_parquet", None])
def test_what_pandas_writes(tmp_path, clean, frame, writer):
    before = frame.copy(deep=True)
    path = tmp_path / ("é x.xlsx" if writer == "to_excel" else "é x.dat")
    if writer:
        getattr(frame, writer)(path)
    series, warnings = read(path if writer else frame, profile_unit="kw")
    assert_identical(series, clean)
    assert (series.start, warnings) == (clean.start, [])
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    "frame",
    [
        FRAME.astype(str),
        FRAME.astype(object),
        FRAME.astype("Float64"),
        FRAME.astype("float32"),
        FRAME.to_period(),
        FRAME.set_axis(TIMES - TIMES[0]),
        FRAME.set_axis(TIMES.time),
        FRAME.tz_localize("Europe/Berlin"),
        FRAME.stack(),
        FRAME.stack().swaplevel().to_frame("value"),
        FRAME.reset_index().melt("time"),
        FRAME.set_axis(pd.MultiIndex.from_product([FRAME.columns, ["p_kw"]]), axis=1),
        MELTED.astype({"id": "category"}),
        MELTED.convert_dtypes(dtype_backend="pyarrow"),
        MELTED.set_index("time"),
    ],
)
def test_kinds_of_frame(clean, frame):
    series, _ = read(frame, profile_unit="kw")
    assert_identical(series, clean)
    series.values[:] = 0
    assert FRAME.to_numpy().tolist() == KW


def test_a_title_with_another_unit_is_pointed_out(folder):
    assert warned(folder.read("Readings in kWh\n" + WIDE)[1], "title", "kWh", "--profile-unit is kw")
    assert folder.read("Readings in kW\n" + WIDE)[1] == []


def test_floats_survive_text_exactly(folder):
    values = np.random.default_rng(0).lognormal(0, 5, (500, 2))
    frame = pd.DataFrame(values, columns=FRAME.columns)
    for text in (frame.to_csv(), frame.to_csv(sep=";", decimal=",")):
        assert (folder.read(text)[0].values[:, 1:] == values).all()


def test_a_workbook_with_a_cover_a_title_and_numbers_as_text(tmp_path, clean):
    book = openpyxl.Workbook()
    book.active.append(["Exported", dt.datetime(2024, 2, 1)])
    rows = [["Feeder 7"], [], [None, "Date", "Time", "house", "café"], [None, None, None, "kW", "kW"], []]
    rows += [
        [None, time.date(), time.time(), house, str(cafe).replace(".", ",")] for time, house, cafe in FRAME.itertuples()
    ]
    for title in ("Data", "Copy"):
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "p.xlsx")
    series, warnings = read(tmp_path / "p.xlsx")
    assert_identical(series, clean)
    assert warned(warnings, 'Only sheet "Data"', '"Copy"')
    book["Data"]["D7"] = "#DIV/0!"
    book.save(tmp_path / "p.xlsx")
    with refused("row 7", "house", "#DIV/0!"):
        read(tmp_path / "p.xlsx")


def test_a_workbook_whose_day_ends_at_24(tmp_path):
    book = openpyxl.Workbook()
    for row in (["time", "house"], [dt.time(22), 1], [dt.time(23), 2], [1, 3]):
        book.active.append(row)
    book.active["A4"].number_format = "h:mm"
    book.save(tmp_path / "p.xlsx")
    assert kva(read(tmp_path / "p.xlsx", profile_unit="kw")[0]).real[:, 0].tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    "cell", ["abc", "about 2", "2 kW", "inf", "-Infinity", "1e999", "1.2.3", "#REF!", "0x10", "TRUE"]
)
def test_junk_is_refused_by_row_and_column(folder, cell):
    with refused("row 6", 'column "house"', cell):
        folder.read("A title\n\n" + WIDE.replace("\n2024-01-13 00:15:00,2.0", f"\n \n2024-01-13 00:15:00,{cell}"))


@pytest.mark.parametrize("cell", [np.inf, True, [1], 1j])
def test_junk_in_a_frame(cell):
    with refused('"house"'):
        read(pd.DataFrame({"house": [2.5, cell]}), profile_unit="kw")


@pytest.mark.parametrize(
    "text",
    [
        'step,house\n1,12\n2,"1,234"\n',
        "step\thouse\n1\t12\n2\t1,234\n",
        "step;house\n1;987\n2;1.234\n",
        "step;house\n1;987\n2;1,234\n",
        "step;house\n1;0,5\n2;1.234\n",
        "step;house\n1;0.5\n2;1,234\n",
        "step;house\n1;0.5\n2;1,5\n",
    ],
)
def test_ambiguous_separators_are_refused(folder, text):
    with refused("row 3", 'column "house"', "thousands"):
        folder.read(text)


def test_other_cells_settle_a_separator(folder):
    assert folder.kw("step;house;café\n1;1,234;0,5\n") == [[1.234, 0.5]]
    assert folder.kw("step;house;café\n1;1,234;2,000.5\n") == [[1234, 2000.5]]
    assert folder.kw("step;house;café\n1;1.234;1.000.000\n") == [[1234, 1e6]]
    series, warnings = folder.read("step;house;café\n1;1,234;2,500\n")
    assert kva(series).real.tolist() == [[1.234, 2.5]]
    assert warned(warnings, "1,234", "read as decimals")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is empty"),
        ("time,house\n", "no rows"),
        ("time,house\n,\n", "no rows"),
        ("house,café\n1,2\n3,4\n", "time column"),
        ("2024-01-13 00:00,1,2\n2024-01-13 01:00,1,2\n", "no header"),
        ("id,00:00,01:00,02:00,03:00\nhouse,1,2,3,4\n", "Transpose"),
        ("id,date,00:00,01:00,02:00,03:00\nhouse,2024-01-13,1,2,3,4\n", "Transpose"),
        (WIDE.replace("0.125", "0,125"), "row 3 has more cells"),
        (WIDE.replace(".", ","), "row 2 has more cells"),
        (WIDE.replace("2.0,", ""), "row 3 has only 2 of 3"),
        (WIDE.replace("house", ""), "no name"),
        ("time,id,value\n0,house,x\n", '"x" is no number'),
        ("time;house;shed\n0;1;1 200,5\n", '"shed" matches no load'),
        (LONG.replace("time", "").replace(".", ","), "row 2 has more cells"),
        (WIDE.replace("\n", "\n,kVA,kVA\n", 1), "kVA"),
        (WIDE + WIDE.replace("house,café", "house kvar,café kvar"), "row 5"),
        ('time,house,note\n0,1,x\n1,2,"y\n2,3,z\n3,4,z\n', "quotation mark"),
        (gzip.compress(WIDE.encode(), mtime=0), "compressed"),
        (pickle.dumps(1), "pickle"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", ".xlsx"),
        (b"PK\x03\x04 cut short", "Excel"),
        (b"PAR1 cut short", "Parquet"),
        (bytes(range(256)), "not text"),
    ],
)
def test_broken_files(folder, text, cause):
    with refused(cause):
        folder.read(text)


def test_what_is_no_file(tmp_path):
    for profiles, cause in (
        (tmp_path, "folder"),
        (tmp_path / "x.csv", "not exist"),
        ([1], "list"),
        (FRAME[:0], "empty"),
    ):
        with refused(cause):
            read(profiles)


def test_limits(folder, tmp_path, monkeypatch):
    with refused("steps", "limits"):
        read(pd.DataFrame({"house": np.ones(input_limits.MAX_STEPS + 1)}), profile_unit="kw")
    with refused("steps", "limits"):
        folder.timed(["2024-01-13", "2024-01-14"], step_minutes=0.001)
    monkeypatch.setattr(input_limits, "MAX_SERIES_VALUES", 5)
    FRAME.to_parquet(tmp_path / "p.parquet")
    FRAME.to_excel(tmp_path / "p.xlsx")
    for profiles in (FRAME, MELTED, tmp_path / "p.parquet", tmp_path / "p.xlsx"):
        with refused("limits"):
            read(profiles, profile_unit="kw")


def test_a_header_longer_than_the_sample_that_is_searched(folder):
    names = [f"{'long' * 70}{k}" for k in range(1000)]
    frame = pd.DataFrame(np.arange(2000.0).reshape(2, -1), TIMES[:2], names)
    assert folder.kw(frame.to_csv(), network_of(*(single(f"Load.{n}") for n in names))) == frame.to_numpy().tolist()
