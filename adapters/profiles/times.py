"""The time of every row."""

import re
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from phaseswap_pp.adapters.profiles import words
from phaseswap_pp.adapters.profiles.dates import (
    DATE_AND_CLOCK,
    DAY,
    EXCEL_EPOCH,
    RESPELLINGS,
    SERIALS,
    clock_of,
    day_of,
)
from phaseswap_pp.adapters.profiles.periods import HOUR, Days, elapsed_seconds, period_seconds
from phaseswap_pp.adapters.profiles.table import Column, Table, quoted
from phaseswap_pp.options import Inputs
from phaseswap_pp.runtime import input_limits

_Coded = tuple[np.ndarray, list[str]]  # Each row's index into the distinct texts.
_NUMBER = r"^[-+]?\d+([.,]\d*)?([eE][-+]?\d+)?$"
_COMPACT = r"^((?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01]))((?:[01]\d|2[0-4])(?:[0-5]\d){0,2})?$"
_MOST_OFFSET = 14 * 3600
_NO_TIME = "is no time. Write it like 2024-01-31 13:45, or remove the row."


@dataclass(frozen=True, eq=False)
class Moments:
    ticks: np.ndarray  # Seconds, in UTC where there are offsets; or step numbers.
    timed: bool = True
    dated: bool = False  # Whether the seconds count from 1970.
    offsets: np.ndarray | None = None


def read_moments(table: Table, column: Column, clock: Column | None, inputs: Inputs, warnings: list[str]) -> Moments:
    """`column` holds the whole time, or only the date if there is a `clock`."""
    codes, labels = column.coded
    if len(labels) > 4 * input_limits.MAX_STEPS:  # One time may have several spellings, but not many.
        input_limits.check_steps(len(labels))
    if _share(labels, _COMPACT) == 1:
        labels = pc.utf8_rtrim(pc.replace_substring_regex(labels, _COMPACT, r"\1T\2"), "T")
    elif clock is None and _share(labels, _NUMBER) > 0.5:
        return _counted(table, column)
    for pattern, replacement in RESPELLINGS:
        labels = pc.replace_substring_regex(labels, pattern, replacement)
    parts = pc.extract_regex(labels, DATE_AND_CLOCK)
    dates = _coded(parts.field("date"), codes)
    numbered = (
        clock if clock and _share(clock.coded[1], _NUMBER) > 0.5 and _share(clock.coded[1], r"^\d{4}$") < 1 else None
    )
    if clock is None:
        clocks = reduce(lambda *pair: pc.binary_join_element_wise(*pair, ""), map(parts.field, (1, 2, 3)))
        seconds, offsets = _clocks(table, column, _coded(clocks, codes), optional=True)
    elif numbered:
        seconds, offsets = np.zeros(len(codes), dtype=np.int64), None  # They depend on the days.
    else:
        seconds, offsets = _clocks(table, clock, (clock.coded[0], clock.coded[1].to_pylist()), optional=False)
    if (empty := column.empty()).any():
        raise table.fault(int(empty.argmax()), column, _NO_TIME)
    if dates[1] == [""]:
        days, known = np.zeros(1, dtype=np.int64), False
    elif all(re.fullmatch(r"\d{1,4}( days?,?)?", text) for text in dates[1]):  # Numbered, as in pandas' durations.
        days, known = np.array([int(text.split()[0]) for text in dates[1]]), False
    elif (late := seconds > DAY).any() and not (clock and _share(clock.coded[1], _NUMBER) == 1):
        raise table.fault(int(late.argmax()), clock or column, _NO_TIME)
    else:
        days, known = _days(table, column, dates, inputs.date_order)
    if numbered:
        seconds = _numbered_clock(table, numbered, Days.of(dates[0], days, dated=known), inputs.step_hours, warnings)
    ticks = seconds if offsets is None else seconds - offsets
    return Moments(ticks + DAY * days[dates[0]], dated=known, offsets=offsets)


def _share(labels: Any, pattern: str) -> float:
    return float(np.asarray(pc.match_substring_regex(labels, pattern)).mean())


def _coded(texts: Any, codes: np.ndarray) -> _Coded:
    encoded = texts.fill_null("?").dictionary_encode()
    return np.asarray(encoded.indices)[codes], encoded.dictionary.to_pylist()


def _first_row(codes: np.ndarray, flags: Any) -> int:
    return int(np.asarray(flags)[codes].argmax())


def _clocks(table: Table, column: Column, clocks: _Coded, *, optional: bool) -> tuple[np.ndarray, np.ndarray | None]:
    codes, texts = clocks
    parsed = []
    for code, text in enumerate(texts):
        if (clock := clock_of(text or ("0" if optional else ""))) is None:
            raise table.fault(int((codes == code).argmax()), column, _NO_TIME)
        parsed.append(clock)
    seconds = np.array([second for second, _ in parsed], dtype=np.int64)
    naive = np.array([ahead is None for _, ahead in parsed])
    if naive.all():
        return seconds[codes], None
    if naive.any():
        raise table.fault(_first_row(codes, naive), column, "has no UTC offset, but other times do. Give all or none.")
    offsets = np.array([ahead for _, ahead in parsed], dtype=np.int64)
    if len(set(seconds)) > 1 and len(set((seconds + offsets) % DAY)) == 1 and (offsets <= 0).all():
        return seconds[codes], None  # 00:15-00:30 is an interval: its "offset" keeps pace with its time.
    if (wild := np.abs(offsets) > _MOST_OFFSET).any():
        raise table.fault(_first_row(codes, wild), column, _NO_TIME)
    return seconds[codes], offsets[codes].astype(np.int32)


def _days(table: Table, column: Column, dates: _Coded, order: str | None) -> tuple[np.ndarray, bool]:
    """The day of each distinct date; and whether that is known, or only the days between them."""
    codes, texts = dates
    readings: dict[str, list[int | None]] = {"dmy": [], "mdy": []}
    for code, text in enumerate(texts):
        for each, days in readings.items():
            days.append(day_of(text, each))
        if text and readings["dmy"][-1] is None and readings["mdy"][-1] is None:
            raise table.fault(int((codes == code).argmax()), column, _NO_TIME)
    if "" in texts:
        row = int((codes == texts.index("")).argmax())
        raise table.fault(row, column, "has no date, but other times do. Give all or none.")
    misfit = {each: _first_row(codes, [day is None for day in days]) for each, days in readings.items() if None in days}
    if order in misfit:
        raise table.fault(misfit[order], column, f"is no date with --date-order {order}. Correct one or the other.")
    if len(misfit) == 2:
        other = f"{quoted(column.cell(misfit['mdy']))} in row {table.rows[misfit['mdy']]}"
        raise table.fault(misfit["dmy"], column, f"has the month first, but {other} has the day first. Use one order.")
    if order or misfit:
        return np.array(readings[order or ("mdy" if "dmy" in misfit else "dmy")]), True
    day_first, month_first = np.array(readings["dmy"]), np.array(readings["mdy"])
    if np.ptp(day_first - month_first):
        raise table.fault(
            _first_row(codes, day_first != month_first),
            column,
            "may have the day or the month first, and no other date shows which. Pass --date-order dmy or mdy.",
        )
    return day_first, bool((day_first == month_first).all())


def _numbers(table: Table, column: Column) -> tuple[np.ndarray, np.ndarray]:
    """Each row's index into the distinct numbers, and those."""
    codes, labels = column.coded
    if not (valid := np.asarray(pc.match_substring_regex(labels, _NUMBER))).all():
        raise table.fault(_first_row(codes, ~valid), column, "is no number, as the other times are. Correct it.")
    values = np.asarray(pc.utf8_ltrim(pc.replace_substring(labels, ",", "."), "+").cast(pa.float64()))
    if (wild := np.abs(values) > 5e18).any():
        raise table.fault(_first_row(codes, wild), column, _NO_TIME)
    return codes, values


def _whole_seconds(seconds: np.ndarray) -> np.ndarray:
    """Fractions of days and hours are rounded when written: 0.0104 days is a quarter of an hour."""
    minutes = 60 * np.rint(seconds / 60)
    near = np.abs(seconds - minutes).max() < 20 and len(np.unique(minutes)) == len(np.unique(np.rint(seconds)))
    return (minutes if near else np.rint(seconds)).astype(np.int64)


def _elapsed_unit(column: Column) -> int | None:
    return next((words.ELAPSED_SECONDS[w] for w in words.words(column.name) if w in words.ELAPSED_SECONDS), None)


def _counted(table: Table, column: Column) -> Moments:
    """Plain numbers: Unix times, Excel's serial days, hours or minutes if the header says so, or else steps."""
    codes, values = _numbers(table, column)
    whole, middle = values == np.rint(values), np.median(values)
    steps = bool(words.STEP.intersection(words.words(column.name))) or words.is_unnamed(column.name)
    for per_second in (1, 1e3, 1e6, 1e9):
        if 3e8 < middle / per_second < 5e9:
            ticks = np.rint(values / per_second).astype(np.int64)[codes]
            return Moments(ticks, dated=True, offsets=np.zeros(len(codes), dtype=np.int32))
    if (wild := np.abs(values) > 1e10).any():
        raise table.fault(_first_row(codes, wild), column, _NO_TIME)
    if unit := _elapsed_unit(column):
        return Moments((unit * values.astype(np.int64) if whole.all() else _whole_seconds(unit * values))[codes])
    if SERIALS[0] <= np.quantile(values, 0.01) and middle <= SERIALS[1] and not (steps and whole.all()):
        return Moments(_whole_seconds(DAY * (values + EXCEL_EPOCH))[codes], dated=True)
    if whole.all():
        return Moments(values.astype(np.int64)[codes], timed=False)
    if values.min() >= 0 and values.max() <= 1 and len(values) > 12:  # A day's clock times, as Excel holds them.
        return Moments(_whole_seconds(DAY * values)[codes])
    problem = 'is no step number. Head the column "hours" or "minutes" if it counts those, or give clock times.'
    raise table.fault(_first_row(codes, ~whole), column, problem)


def _numbered_clock(
    table: Table, column: Column, days: Days, step_hours: float | None, warnings: list[str]
) -> np.ndarray:
    """Beside a date: hours, minutes, a fraction of the day, or the number of a period."""
    codes, values = _numbers(table, column)
    whole = (values == np.rint(values)).all()
    if values.min() >= 0:
        if (unit := _elapsed_unit(column)) and unit * values.max() <= DAY + HOUR:
            return elapsed_seconds(table, column, _whole_seconds(unit * values)[codes], days, warnings)
        if values.max() <= 1 and not whole:
            return _whole_seconds(DAY * values)[codes]
        # 0, 15, 30, 45, 100 are clock times that have lost their zeros.
        if whole and (np.ptp(values) == 0 or np.diff(np.unique(values)).min() == 1):
            return period_seconds(table, column, values[codes], days, step_hours, warnings)
    raise table.fault(_first_row(codes, values == values.max()), column, "is no time of day. Write it like 13:45.")
