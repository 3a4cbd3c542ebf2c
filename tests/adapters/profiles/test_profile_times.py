"""Times in their spellings, and the rules for gaps, duplicates and clock changes."""

import numpy as np
import pandas as pd
import pytest
from profile_helpers import Folder, assert_identical, kva, read, refused, warned

TIMES = pd.date_range("2024-01-12 11:00", periods=60, freq="15min")


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)


def house(series):
    return series.values[:, 1].tolist()


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S",
        "%Y-%m-%d %H:%M:%S.000",
        "%Y/%m/%d %H:%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%m/%d/%y %I:%M:%S\u202f%p",
        "%d.%m.%Y %H:%M Uhr",
        "%d.%m.%Y, %H:%M",
        "%d.%m.%Y %H.%M",
        "%d-%m-%y %H:%M",
        "%d %b %Y %H:%M",
        "%d-%b-%y %H:%M",
        "%d%b%Y %H:%M",
        "%d. Januar %Y %H:%M",
        "%B %dth, %Y %I:%M%p",
        "%a, %d %b %Y %H:%M:%S",
        "%a %b %d %H:%M:%S %Y",
        "%Y%m%d%H%M",
        "%Y%m%dT%H%M%S",
        "%Y%m%d %H:%M",
    ],
)
def test_spellings(folder, spelling):
    series, warnings = folder.timed(TIMES.strftime(spelling))
    assert (house(series), series.step_hours, series.start) == (list(range(60)), 0.25, "2024-01-12T11:00:00")
    assert len(warnings) == 1  # The other load has no profile.


@pytest.mark.parametrize(
    ("times", "start"),
    [
        (TIMES.strftime("%Y-%m-%dT%H:%M:%SZ"), "2024-01-12T11:00:00+00:00"),
        (TIMES.strftime("%Y-%m-%d %H:%M UTC"), "2024-01-12T11:00:00+00:00"),
        (TIMES.strftime("%Y-%m-%d %H:%M:%S+05:30"), "2024-01-12T11:00:00+05:30"),
        (TIMES.strftime("%Y-%m-%d %H:%M -0500"), "2024-01-12T11:00:00-05:00"),
        (TIMES.astype("int64") // 10**9, "2024-01-12T11:00:00+00:00"),
        (TIMES.astype("int64") // 10**6, "2024-01-12T11:00:00+00:00"),
        ([f"{45303 + (44 + k) / 96:.4f}" for k in range(60)], "2024-01-12T11:00:00"),
        ([f"{45303 + (44 + k) / 96}".replace(".", ",") for k in range(60)], "2024-01-12T11:00:00"),
        ([f"{k / 96:.6f}" for k in range(60)], ""),
        (["23:30", "23:45", "24:00"], ""),
        (["11:45 a.m.", "12:00 p.m.", "12:15 p.m."], ""),
        (["12 AM", "12:15 AM", "12:30 AM"], ""),
        (["00:00-00:15", "00:15-00:30", "00:30-00:45"], ""),
        (["23:30 - 23:45", "23:45 - 00:00"], ""),
        (["0 days 23:45:00", "1 days 00:00:00"], ""),
        (["2024-01-31 23:45", "2024-01-31 24:00", "2024-02-01 00:15"], "2024-01-31T23:45:00"),
        (["2024-01-31 23:45", "2024-02-01", "2024-02-01 00:15"], "2024-01-31T23:45:00"),
        (["2024-01-31 00:00:02", "2024-01-31 00:14:59", "2024-01-31 00:30:00"], "2024-01-31T00:00:00"),
    ],
)
def test_other_quarter_hours(folder, times, start):
    series, _ = folder.timed(times)
    assert (house(series), series.step_hours, series.start) == (list(range(len(times))), 0.25, start)


@pytest.mark.parametrize(
    ("header", "times"),
    [
        ("Date;Time", TIMES.strftime("%d.%m.%Y;%H:%M")),
        ("Uhrzeit;Datum", TIMES.strftime("%H:%M:%S;%Y-%m-%d 00:00:00")),
        ("read_date;read_time", TIMES.strftime("%Y%m%d;%H%M")),
        ("Date;End time;Start time", [f"{t:%Y-%m-%d};{t + TIMES.freq:%H:%M};{t:%H:%M}" for t in TIMES]),
        ("IntervalEnd;IntervalStart", [f"{t + TIMES.freq};{t}" for t in TIMES]),
        ("Date;Hour", [f"{t:%Y-%m-%d};{t.hour + t.minute / 60}" for t in TIMES]),
        ("Date;Period", [f"{t:%Y-%m-%d};{4 * t.hour + t.minute // 15 + 1}" for t in TIMES]),
        ("step;timestamp", [f"{k};{t}" for k, t in enumerate(TIMES)]),
        ("Year;Month;Day;Hour;Minute", [f"{t.year};{t.month};{t.day};{t.hour};{t.minute}" for t in TIMES]),
        ("Aika", TIMES),
    ],
)
def test_time_columns(folder, header, times):
    series, _ = folder.timed(times, header=header)
    assert (house(series), series.step_hours, series.start) == (list(range(60)), 0.25, "2024-01-12T11:00:00")


def test_meters_whose_clocks_differ_by_seconds(folder):
    rows = [f"{time},house,1\n{time + pd.Timedelta(seconds=3)},café,2\n" for time in TIMES]
    series, warnings = folder.read("time,id,value\n" + "".join(rows))
    assert (kva(series).real.tolist(), series.step_hours) == ([[1, 2]] * 60, 0.25)
    assert warned(warnings, "rounded to the minute", "60")


def test_step_numbers(folder):
    series, warnings = folder.timed([3, 1, 2])
    assert (house(series), series.step_hours) == ([1, 2, 0], 1)
    assert warned(warnings, "an hour", "--step-minutes")
    series, warnings = folder.timed([0, 1, 2], [1, 1, 2], step_minutes=30, profile_unit="kwh")
    assert (house(series), series.step_hours) == ([2, 2, 4], 0.5)
    assert not warned(warnings, "an hour")
    assert folder.timed([0, 5, 10], header="Time (min)")[0].step_hours == 5 / 60
    assert folder.read("time,house\nmin,kW\n0,1\n5,2\n")[0].step_hours == 5 / 60
    assert house(folder.timed(["2;0", "1;23", "2;1"], header="day;hour")[0]) == [1, 0, 2]
    assert folder.timed(["2024-01-13 00", "2024-01-13 02"])[0].step_hours == 2
    assert folder.timed([0, 0.5, 1], header="Hour of year")[0].step_hours == 0.5
    with refused("0.5", "no step number"):
        folder.timed([0, 0.5, 1])


@pytest.mark.parametrize("mark", "/.-")
def test_day_and_month_are_never_guessed(folder, mark):
    times = [date.replace("/", mark) for date in ("01/02/2024", "02/02/2024")]
    with refused("row 2", times[0], "--date-order"):
        folder.timed(times)
    assert folder.timed(times, date_order="dmy")[0].step_hours == 24
    assert folder.timed(times, date_order="mdy")[0].step_hours == 31 * 24


def test_one_date_needs_no_order_but_gives_no_start(folder):
    times = ["01/02/2024 00:00", "01/02/2024 01:00"]
    series, _ = folder.timed(times)
    assert (house(series), series.step_hours, series.start) == ([0, 1], 1, "")
    assert folder.timed(times, date_order="mdy")[0].start == "2024-01-02T00:00:00"


@pytest.mark.parametrize(
    ("times", "options", "phrases"),
    [
        (["12/01/2024", "13/01/2024"], {"date_order": "mdy"}, ["row 3", "--date-order mdy"]),
        (["13/01/2024", "01/14/2024"], {}, ["row 3", "row 2", "one order"]),
        (["2024-02-28", "2024-02-30"], {}, ["row 3", "no time"]),
        (["2024-01-13 23:00", "2024-01-13 25:00"], {}, ["row 3", "no time"]),
        (["00:00", "soon", "02:00"], {}, ["row 3", "no time"]),
        (["00:00", "", "02:00"], {}, ["row 3", "no time"]),
        (["11:00 PM", "13:00 PM"], {}, ["row 3", "no time"]),
        (["2024-01-13 00:00Z", "2024-01-13 01:00"], {}, ["row 3", "offset"]),
        (["00:00", "01:00", "02:00", "02:30", "03:00", "04:00", "05:00"], {}, ["row 5", "off the step of 60"]),
        (["2024-01-13 00:00:00", "2024-01-13 00:00:01", "2124-01-13 00:00:02"], {}, ["row 4", "invented"]),
        (["1970-01-01 00:00", "2024-01-13 00:00", "2024-01-13 00:01"], {}, ["row 2", "invented"]),
        ([1, 2, 3, 10**9], {}, ["row 5", "invented"]),
        (["00:00", "00:15", "00:30"], {"step_minutes": 20}, ["--step-minutes is 20", "15 minutes"]),
        (["00:00", "00:15", "00:30"], {"step_minutes": 60}, ["--step-minutes is 60"]),
    ],
)
def test_bad_times(folder, times, options, phrases):
    with refused(*phrases):
        folder.timed(times, **options)


@pytest.mark.parametrize("gap", ["", " ", "n/a", "N/A", "#N/A", "NaN", "null", "-"])
def test_gaps_are_interpolated_and_counted(folder, gap):
    series, warnings = folder.timed([0, 1, 2, 4, 5, 6, 7], [gap, 1, gap, 4, 8, 6, gap])
    assert house(series) == [1, 1, 2, 3, 4, 8, 6, 6]
    assert warned(warnings, "4 missing values of 8", "Load.house", "longest gap is 2 steps", "interpolation")


def test_a_profile_that_is_mostly_missing_is_refused(folder):
    with refused("Load.house", "2 of 5 steps"):
        folder.timed(range(5), [1, 2, "", "", ""])


def test_an_empty_column_is_no_profile(folder):
    series, warnings = folder.read("time,house,café\n0,1,\n1,2,\n")
    assert kva(series).real.tolist() == [[1, 4], [2, 4]]
    assert warned(warnings, "no profile for Load.café")


def test_a_meter_with_a_longer_step_is_not_doubled(folder):
    rows = [f"{time},house,1" for time in TIMES] + [f"{time},café,2" for time in TIMES[::2]]
    series, warnings = folder.read("time,id,kWh\n" + "\n".join(rows), profile_unit=None)
    assert (kva(series).real.tolist(), series.step_hours) == ([[4, 4]] * 60, 0.25)
    assert warned(warnings, "Load.café", "keeping their energy")
    with refused("from 2024-01-12 20:45", "every 2 steps"):
        folder.timed([*TIMES[:40], *TIMES[41::2]], [1] * 50, profile_unit="kwh")


def test_duplicates_are_averaged_in_any_order(folder):
    times, values = [0, 1, 1, 1, 2, 2, 2], [5, 0.1, 0.2, 0.3, 0.7, 0.7, 0.7]
    series, warnings = folder.timed(times, values)
    assert house(series) == [5, pytest.approx(0.2), 0.7]
    assert warned(warnings, "duplicate", "4 extra values", "differ in 1 case")
    assert_identical(folder.timed(times[::-1], values[::-1])[0], series)


def test_two_registers_are_not_averaged(folder):
    with refused("Load.house", "several different values"):
        folder.timed([0, 0, 1, 1, 2, 2])


@pytest.mark.parametrize(("day", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
def test_clock_changes_with_offsets(folder, day, hours):
    times = pd.date_range(day, periods=hours, freq="h", tz="Europe/Berlin")
    frame = pd.DataFrame({"house": range(hours)}, times)
    for series, warnings in (
        read(frame, profile_unit="kw"),
        folder.timed(times),
        folder.timed(times.strftime("%d.%m.%Y %H:%M %Z")),
    ):
        assert (house(series), series.start) == (list(range(hours)), times[0].isoformat())
        assert warned(warnings, "1 change", "daylight saving")


def test_clock_changes_in_local_time(folder):
    spring = pd.date_range("2024-03-31", periods=23, freq="h", tz="Europe/Berlin").tz_localize(None)
    series, warnings = folder.timed(spring)
    assert house(series) == [0, 1, 1.5, *range(2, 23)]
    assert warned(warnings, "1 missing value", "1 hour skipped", "daylight-saving", "2024-03-31 02:00")
    autumn = pd.date_range("2024-11-03", periods=25, freq="h", tz="America/New_York").tz_localize(None)
    series, warnings = folder.timed(autumn)
    assert house(series) == [0, 1.5, *range(3, 25)]
    assert warned(warnings, "1 extra value", "1 hour repeated", "daylight-saving", "2024-11-03 01:00")
    assert not warned(folder.timed(TIMES.delete([8, 9, 10, 11]))[1], "daylight")


def test_resampling_keeps_the_energy(folder):
    series, warnings = folder.timed(TIMES[:9], profile_unit="kwh", step_minutes=60)
    assert (house(series), series.step_hours) == ([0 + 1 + 2 + 3, 4 + 5 + 6 + 7], 1)
    assert warned(warnings, "4 at a time", "last 1 step")
    series, _ = folder.timed(TIMES[:2], [1, 2], profile_unit="kwh", step_minutes=5)
    assert (house(series), series.step_hours) == ([4, 4, 4, 8, 8, 8], 5 / 60)


def test_running_totals_are_pointed_out(folder):
    use = np.tile([1, 0, 2], 20)
    assert warned(folder.timed(TIMES, use.cumsum(), profile_unit="kwh")[1], "running total")
    assert not warned(folder.timed(TIMES, use, profile_unit="kwh")[1], "running total")
