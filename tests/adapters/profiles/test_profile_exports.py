"""What meter systems export: numbered periods, spelled units, counts of phases, directions, totals and merged cells."""

import openpyxl
import pandas as pd
import pytest
from profile_helpers import BUS, Folder, assert_identical, by_phase, kva, network_of, read, refused, single, warned

from phaseswap_pp.adapters.three_phase import legs
from phaseswap_pp.network.model import Device

SHOP = network_of(by_phase("Load.shop", [2000, 1000, 1000]))
HOUSE = network_of(single("Load.house"))
MOTOR = network_of(Device("Load.shop", 0, legs(BUS, [1000] * 3, False)))
ROOF = network_of(single("PVSystem.house", va=-1000, generates=True))


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)


def first_kw(columns, network, **options):
    """At the first of two equal steps, half an hour apart."""
    series, _ = read(pd.DataFrame(columns, ["00:00", "00:30"]), network, **options)
    return pytest.approx(kva(series)[0].real.tolist())


def periods(folder, days, header="period", first=1, **options):
    times = [f"2024-{day};{k + first}" for day, count in days.items() for k in range(count)]
    return folder.timed(times, header=f"date;{header}", **options)


@pytest.mark.parametrize(
    ("days", "options", "hours"),
    [
        ({"01-31": 24}, {"step_minutes": 30}, 0.5),
        ({"01-31": 24}, {}, 1),
        ({"01-31": 8}, {"step_minutes": 15, "first": 33}, 0.25),
        ({"01-30": 12, "01-31": 12}, {"step_minutes": 120}, 2),
        ({"03-31": 46}, {}, 0.5),
        ({"03-31": 46}, {"step_minutes": 30}, 0.5),
        ({"03-30": 48, "03-31": 46, "04-01": 48}, {}, 0.5),
        ({"10-27": 50, "10-28": 48}, {}, 0.5),
        ({"10-27": 100, "10-28": 96}, {"step_minutes": 15, "first": 0}, 0.25),
        ({"11-02": 24, "11-03": 25, "11-04": 24}, {"header": "hour"}, 1),
        ({"11-02": 24, "11-03": 25, "11-04": 24}, {"header": "hour", "first": 0}, 1),
        ({"03-10": 23, "03-11": 24}, {"header": "hour ending"}, 1),
    ],
)
def test_each_period_is_one_step(folder, days, options, hours):
    series, _ = periods(folder, days, **options)
    assert (series.values[:, 1].tolist(), series.step_hours) == (list(range(sum(days.values()))), hours)


def test_what_is_assumed_of_periods_is_said(folder):
    assert warned(periods(folder, {"01-31": 24})[1], "taken as 60 minutes", "--step-minutes")
    assert warned(periods(folder, {"10-27": 50, "10-28": 48})[1], "1 day of 23 or 25 hours")
    assert warned(periods(folder, {"01-30": 46, "01-31": 48})[1], "2 missing values")
    series, _ = periods(folder, {"01-30": 48, "01-31": 48}, step_minutes=60)
    assert (series.steps, series.values[0, 1], series.step_hours) == (48, 0.5, 1)


@pytest.mark.parametrize(
    ("days", "options", "phrase"),
    [
        ({"01-31": 46}, {}, "Pass --step-minutes"),
        ({"01-31": 46}, {"step_minutes": 60}, "past the end"),
        ({"01-30": 50, "01-31": 48}, {"step_minutes": 30}, "no Sunday"),
        ({"01-30": 25, "01-31": 24}, {"header": "hour"}, "no Sunday"),
        ({"01-30": 24, "01-31": 24}, {"step_minutes": 30}, "60-minute periods"),
    ],
)
def test_periods_that_do_not_fit(folder, days, options, phrase):
    with refused(phrase):
        periods(folder, days, **options)


def test_clock_times_without_zeros_are_no_periods(folder):
    with refused("no time of day"):
        folder.timed([f"2024-01-31;{k}" for k in (0, 15, 30, 45)], header="date;time", step_minutes=15)


@pytest.mark.parametrize(("start", "days"), [("2024-03-29", 4), ("2024-10-26", 4), ("2024-03-31", 2)])
def test_days_with_offsets_across_a_clock_change(folder, start, days):
    times = pd.date_range(start, periods=days, freq="D", tz="Europe/Berlin")
    series, warnings = folder.timed(times, [192] * days, profile_unit="kwh")
    assert (series.values[:, 1].tolist(), series.step_hours) == ([8] * days, 24)
    assert warned(warnings, "local clock", "24 hours")


@pytest.mark.parametrize(
    ("unit", "value"),
    [
        *(("watts", 8000), ("Watt", 8000), ("kilowatts", 8), ("MegaWatt", 0.008), ("GW", 8e-6), ("GWh", 4e-6)),
        *(("watt_hours", 4000), ("WattHours", 4000), ("kilowatt-hours", 4), ("kW h", 4), ("kW·h", 4), ("kWhr", 4)),
        *(("Kilowattstunden", 4), ("A+ kWh", 4)),
    ],
)
def test_spelled_units(unit, value):
    for columns in (
        {f"shop ({unit})": value},
        {"id": "shop", unit: value},
        {"id": "shop", "value": value, "unit": unit},
    ):
        assert first_kw(columns, SHOP) == [4, 2, 2]
        if value != 8:
            with refused("--profile-unit is kw"):
                first_kw(columns, SHOP, profile_unit="kw")


@pytest.mark.parametrize(
    ("columns", "phrase"),
    [
        ({"shop [A]": 1}, "amperes"),
        ({"shop (a)": 1}, "amperes"),
        ({"shop A": 1}, "amperes"),
        ({"shop L1 [A]": 1}, "amperes"),
        ({"shop phase A [A]": 1}, "amperes"),
        ({"id": "shop", "Load (A)": 1}, "amperes"),
        ({"id": "shop [A]", "value": 1}, "amperes"),
        ({"id": "shop", "amperes": 1}, "no column of active power"),
        ({"id": "shop", "Energy (kcal)": 1}, "no unit that is read"),
        ({"id": "shop", "kW/h": 1}, "two units"),
        ({"id": "shop", "A- (kW)": 1}, "is an export"),
    ],
)
def test_other_units_do_not_take_the_option(columns, phrase):
    with refused(phrase):
        first_kw(columns, SHOP, profile_unit="kw")


@pytest.mark.parametrize("columns", [{"shop (A)": 5, "shop (B)": 1}, {"shop phase A": 5}, {"shop [A] kW": 5}])
def test_where_a_is_a_phase(columns):
    assert first_kw(columns, SHOP, profile_unit="kw") == [5, 1, 1]


def test_a_count_of_phases_is_no_phase(folder):
    network = network_of(*SHOP.devices, single("Load.house", phase=1))
    for header in ("phases", "Number of phases"):
        series, warnings = folder.read(f"time,id,{header},value\n0,shop,3,8\n0,house,1,5\n", network)
        assert kva(series).tolist() == [[4, 2, 2, 5]]
        assert warned(warnings, "not used", header)
    with refused("Load.shop", "number of phases"):
        folder.read("time,id,phase,kW\n0,shop,3,8\n", network)
    assert folder.kw("time,id,phase,kW\n0,house,2,5\n", network) == [[2, 1, 1, 5]]
    assert folder.kw("time,id,phases,kW\n0,shop,1,5\n0,shop,2,6\n0,shop,3,7\n", SHOP) == [[5, 6, 7]]


@pytest.mark.parametrize(
    ("rows", "kw"),
    [
        ("0,import,4 1,export,3", [4, -3]),
        ("0,Import,4 0,Export,1 1,Import,0 1,Export,2", [3, -2]),
        ("0,A+,4 0,A-,0 1,A+,2", [4, 2]),
        ("0,consumption,4 1,generation,0 2,consumption,2", [4, 0, 2]),
    ],
)
@pytest.mark.parametrize("header", ["direction", "register"])
def test_exports_are_subtracted(folder, rows, kw, header):
    long = f"id,time,{header},kW\n" + "".join(f"house,{row}\n" for row in rows.split())
    wide = f"time,{header},house\n" + "\n".join(rows.split())
    for text, network in ((long, HOUSE), (wide, HOUSE), (long, ROOF)):
        if network is HOUSE or min(kw) < 0:
            series, warnings = folder.read(text, network)
            assert kva(series).real[:, 0].tolist() == kw
            assert warned(warnings, "net values")


@pytest.mark.parametrize(
    ("rows", "phrase"),
    [
        ("0,export,4 1,export,3", "no others"),
        ("0,import,4 1,export,-3", "negative values"),
        ("0,import,4 0,export,1 1,import,2", "at some times"),
        ("0,import,4 1,E,3", "no direction"),
    ],
)
def test_directions_in_doubt(folder, rows, phrase):
    with refused(phrase):
        folder.read("time,direction,house\n" + "\n".join(rows.split()), HOUSE)


def test_a_total_beside_its_phases(folder):
    for text in (
        "time,id,kW L1,kW L2,kW L3,kW total\n0,shop,5,1,3,9",
        "time,shop L1 (kW),shop L2 (kW),shop L3 (kW),shop total (kW)\n0,5,1,3,9",
        "time,id,phase,kW\n0:00,shop,a,5\n0:00,shop,b,1\n0:00,shop,c,3\n0:00,shop,total,9",
    ):
        assert folder.kw(text, SHOP) == [[5, 1, 3]]
        series, warnings = folder.read(text, MOTOR)
        assert kva(series).tolist() == [pytest.approx([3, 3, 3])]
        assert warned(warnings, "only totals")
        with refused("do not add up"):
            folder.read(text.replace("9", "12"), SHOP)
    series, warnings = folder.read("time,id,kW L1,kW L2,kW L3,kW total\n0,house,5,0,0,5", HOUSE, step_minutes=60)
    assert (kva(series).tolist(), warnings) == ([[5]], [])
    with refused("phase B"):
        folder.read("time,id,kW L1,kW L2,kW L3,kW total\n0,house,0,5,0,5", HOUSE)


TIMES = pd.date_range("2024-01-01", periods=3, freq="15min")
UNITS_FIRST = pd.DataFrame(
    [[8, 6, 2, 1], [7, 5, 3, 0], [1, 2, 3, 4]], TIMES, pd.MultiIndex.from_product([["kW", "kvar"], ["house", "café"]])
)
STACKED = UNITS_FIRST.stack(future_stack=True).rename_axis(["time", "id"])


@pytest.mark.parametrize(
    "frame",
    [
        UNITS_FIRST,
        UNITS_FIRST.rename_axis(index="time", columns=["unit", "id"]),
        UNITS_FIRST.swaplevel(axis=1).sort_index(axis=1),
        UNITS_FIRST.swaplevel(axis=1).sort_index(axis=1).rename_axis("time"),
        STACKED,
        STACKED.swaplevel().sort_index(),
    ],
)
def test_merged_cells_as_pandas_writes_them(tmp_path, frame):
    frame.to_excel(tmp_path / "p.xlsx")
    assert_identical(read(tmp_path / "p.xlsx")[0], read(UNITS_FIRST)[0])


def test_a_merged_title_is_a_title_and_a_merged_value_is_refused(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Time"], ["time", "house kWh"], ["00:00", 1], ["01:00", 2], ["02:00", 3]):
        book.active.append(row)
    book.active.merge_cells("A1:B1")
    book.save(tmp_path / "p.xlsx")
    assert kva(read(tmp_path / "p.xlsx", HOUSE)[0]).tolist() == [[1], [2], [3]]
    book.active.merge_cells("B3:B4")
    book.save(tmp_path / "p.xlsx")
    with refused("row 3", "merged"):
        read(tmp_path / "p.xlsx", HOUSE)
