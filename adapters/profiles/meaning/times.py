"""The time of every row."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from phaseswap_pp.adapters.profiles import dates, words
from phaseswap_pp.adapters.profiles.dates import DAY, EXCEL_EPOCH, HOUR, SERIALS, clock_of, day_of
from phaseswap_pp.adapters.profiles.layout.table import Column, Table, matches, quoted
from phaseswap_pp.adapters.profiles.meaning.periods import Days, elapsed_seconds, period_seconds
from phaseswap_pp.errors import counted
from phaseswap_pp.options import Inputs
from phaseswap_pp.runtime import input_limits

_NUMBER = r"^[-+]?\d+([.,]\d*)?([eE][-+]?\d+)?$"
_COMPACT = r"^((?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01]))((?:[01]\d|2[0-4])(?:[0-5]\d){0,2})?$"
_MOST_OFFSET = 14 * HOUR
UNIX_TIMES = (1e8, 9e9)  # The years 1973 to 2255, in seconds.
_MOST_COUNT = 1e10  # Of steps or seconds, which keeps sums of ticks within 64 bits.
_ROUNDING = 20  # Seconds that a fraction of a day loses when it is written with four decimals, at most.
_NO_TIME = "is no time. Write it like 2024-01-31 13:45, or remove the row."


@dataclass(frozen=True, eq=False)
class Moments:
    ticks: np.ndarray  # Seconds, in UTC where there are offsets; or step numbers.
    timed: bool = True
    dated: bool = False  # Whether the seconds count from 1970.
    offsets: np.ndarray | None = None
    ends: bool = False  # Whether a time is that of its interval's end.

    def first(self) -> "Moments":
        at = [int(self.ticks.argmin())]
        return replace(self, ticks=self.ticks[at], offsets=None if self.offsets is None else self.offsets[at])

    def spelled(self, step: int) -> str:
        return f"{step / 60:g} minutes" if self.timed else str(step)


def commonest(values: np.ndarray) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def read_moments(table: Table, column: Column, clock: Column | None, inputs: Inputs, warnings: list[str]) -> Moments:
    """`column` holds the whole time, or only the date if there is a `clock`."""
    labels = column.texts
    if len(labels) > 4 * input_limits.MAX_STEPS:  # One time may have several spellings, but not many.
        input_limits.check_steps(len(labels))
    if (empty := column.holds("")).any():
        raise table.fault(int(empty.argmax()), column, _NO_TIME)
    if matches(labels, _COMPACT).all():
        labels = pc.utf8_rtrim(pc.replace_substring_regex(labels, _COMPACT, r"\1T\2"), "T")
    elif clock is None and _is_numbers(labels):
        return _counted(table, column)
    for pattern, replacement in dates.RESPELLINGS:
        labels = pc.replace_substring_regex(labels, pattern, replacement)
    parts = pc.extract_regex(labels, dates.DATE_AND_CLOCK)
    date = Column.of("", parts.field("date").fill_null("?"), column.codes)
    days, dated = _days(table, column, date, inputs.date_order)
    if clock and _is_numbers(clock.texts) and not matches(clock.texts, r"^\d{4}$").all():
        seconds = _numbered_clock(table, clock, Days.of(date.codes, days, dated=dated), inputs.step_hours, warnings)
        return Moments(seconds + DAY * days[date.codes], dated=dated)
    within = reduce(lambda *pair: pc.binary_join_element_wise(*pair, ""), map(parts.field, (1, 2, 3)))
    clocks = clock or Column.of("", pc.if_else(pc.equal(within, ""), "0", within), column.codes)
    ticks, offsets = _clocks(table, clock or column, clocks, within_day=not _is_count(date))
    ticks += (DAY * days)[date.codes]
    moments = Moments(ticks, dated=dated, ends=words.says((clock or column).name, "end"))
    return moments if offsets is None else _in_utc(moments, offsets, warnings)


def _is_numbers(texts: pa.Array) -> bool:
    return 2 * matches(texts, _NUMBER).sum() > len(texts)


def _is_count(date: Column) -> bool:
    """Whether the days are numbered, as in pandas' durations, or absent."""
    return bool(matches(date.texts, r"^\d{1,4}( days?,?)?$").all()) or not date.sample()


def _in_utc(local: Moments, offsets: np.ndarray, warnings: list[str]) -> Moments:
    """Days, and other steps of several hours, keep to the local clock when it changes."""
    moments = replace(local, ticks=local.ticks - offsets, offsets=offsets)
    if np.ptp(offsets):
        by_time = pd.Series(offsets).groupby(moments.ticks).max()
        in_utc, gaps = np.diff(by_time.index), np.diff(by_time.index + by_time.to_numpy())
        step = gaps.min() if len(gaps) else 0
        if step > HOUR and not (gaps % step).any() and (step % DAY == 0 or (in_utc % in_utc.min()).any()):
            warnings.append(f"The profiles follow the local clock: each step counts as {step / HOUR:g} hours.")
            return local
        if changes := int(np.count_nonzero(np.diff(by_time))):
            warnings.append(
                f"The profiles' UTC offset has {counted(changes, 'change')}, as at daylight saving. The steps follow "
                "UTC, so no hour is lost or repeated."
            )
    return moments


def _clocks(table: Table, column: Column, clocks: Column, *, within_day: bool) -> tuple[np.ndarray, np.ndarray | None]:
    """Each row's seconds from midnight, and ahead of UTC."""
    parsed = [clock_of(text) or (-1, None) for text in clocks.texts.to_pylist()]
    seconds, offsets = np.array([(second, ahead or 0) for second, ahead in parsed], dtype=np.int64).T
    naive = np.array([ahead is None for _, ahead in parsed])
    if len(set(seconds)) > 1 and len(set((seconds + offsets) % DAY)) == 1 and (offsets <= 0).all():
        naive[:] = True  # 00:15-00:30 is an interval: its "offset" keeps pace with its time.
    if (wild := (seconds < 0) | (within_day & (seconds > DAY)) | (~naive & (np.abs(offsets) > _MOST_OFFSET))).any():
        raise table.fault(clocks.first(wild), column, _NO_TIME)
    if naive.any() and not naive.all():
        raise table.fault(clocks.first(naive), column, "has no UTC offset, but other times do. Give all or none.")
    return seconds[clocks.codes], None if naive.all() else offsets.astype(np.int32)[clocks.codes]


def _days(table: Table, column: Column, date: Column, order: str | None) -> tuple[np.ndarray, bool]:
    """The day of each distinct date; and whether that is known, or only the days between them."""
    texts = date.texts.to_pylist()
    if _is_count(date):
        return np.array([int((text or "0").split()[0]) for text in texts]), False
    read = {each: np.array([day_of(text, each) for text in texts], dtype=float) for each in ("dmy", "mdy")}
    if (neither := np.isnan(read["dmy"]) & np.isnan(read["mdy"])).any():
        undated = "has no date, but other times do. Give all or none."
        junk = neither & np.array(texts, dtype=bool)
        raise table.fault(date.first(junk if junk.any() else neither), column, _NO_TIME if junk.any() else undated)
    misfit = {each: date.first(np.isnan(days)) for each, days in read.items() if np.isnan(days).any()}
    if order in misfit:
        raise table.fault(misfit[order], column, f"is no date with --date-order {order}. Correct one or the other.")
    if misfit.keys() == read.keys():
        other = f"{quoted(column.cell(misfit['mdy']))} in row {table.rows[misfit['mdy']]}"
        raise table.fault(misfit["dmy"], column, f"has the month first, but {other} has the day first. Use one order.")
    differ = read["dmy"] != read["mdy"]
    if not order and not misfit and np.ptp(read["dmy"] - read["mdy"]):
        problem = "may have the day or the month first, and no other date shows which. Pass --date-order dmy or mdy."
        raise table.fault(date.first(differ), column, problem)
    return read[order or ("mdy" if "dmy" in misfit else "dmy")].astype(np.int64), bool(
        order or misfit
    ) or not differ.any()


def _numbers(table: Table, column: Column) -> np.ndarray:
    """The value of each distinct cell."""
    if not (valid := matches(column.texts, _NUMBER)).all():
        raise table.fault(column.first(~valid), column, "is no number, as the other times are. Correct it.")
    return np.asarray(pc.utf8_ltrim(pc.replace_substring(column.texts, ",", "."), "+").cast(pa.float64()))


def _whole_seconds(seconds: np.ndarray) -> np.ndarray:
    """Fractions of days and hours are rounded when written: 0.0104 days is a quarter of an hour."""
    minutes = 60 * np.rint(seconds / 60)
    near = np.abs(seconds - minutes).max() < _ROUNDING and len(np.unique(minutes)) == len(np.unique(np.rint(seconds)))
    return (minutes if near else np.rint(seconds)).astype(np.int64)


def _elapsed_unit(column: Column) -> int | None:
    return next((words.ELAPSED_SECONDS[w] for w in words.words(column.name) if w in words.ELAPSED_SECONDS), None)


def _counted(table: Table, column: Column) -> Moments:
    """Plain numbers: Unix times, Excel's serial days, hours or minutes if the header says so, or else steps."""
    codes, values = column.codes, _numbers(table, column)
    for per_second in (1, 1e3, 1e6, 1e9):
        if (
            UNIX_TIMES[0] < np.median(values) / per_second < UNIX_TIMES[1]
            and np.abs(values).max() < _MOST_COUNT * per_second
        ):
            ticks = np.rint(values / per_second).astype(np.int64)[codes]
            return Moments(ticks, dated=True, offsets=np.zeros(len(codes), dtype=np.int32))
    if (wild := np.abs(values) > _MOST_COUNT).any():
        raise table.fault(column.first(wild), column, _NO_TIME)
    whole, middle = values == np.rint(values), np.median(values)
    steps = words.says(column.name, "step") or words.is_unnamed(column.name)
    if unit := _elapsed_unit(column):
        return Moments((unit * values.astype(np.int64) if whole.all() else _whole_seconds(unit * values))[codes])
    if SERIALS[0] <= np.quantile(values, 0.01) and middle <= SERIALS[1] and not (steps and whole.all()):
        return Moments(_whole_seconds(DAY * (values + EXCEL_EPOCH))[codes], dated=True)
    if whole.all():
        return Moments(values.astype(np.int64)[codes], timed=False)
    if (
        values.min() >= 0 and values.max() <= 1 and len(values) > DAY / HOUR / 2
    ):  # A day's clock times, as Excel holds them.
        return Moments(_whole_seconds(DAY * values)[codes])
    problem = 'is no step number. Head the column "hours" or "minutes" if it counts those, or give clock times.'
    raise table.fault(column.first(~whole), column, problem)


def _numbered_clock(
    table: Table, column: Column, days: Days, step_hours: float | None, warnings: list[str]
) -> np.ndarray:
    """Beside a date: hours, minutes, a fraction of the day, or the number of a period."""
    codes, values = column.codes, _numbers(table, column)
    whole = (values == np.rint(values)).all()
    if values.min() >= 0 and values.max() < _MOST_COUNT:
        if (unit := _elapsed_unit(column)) and unit * values.max() <= DAY + HOUR:
            return elapsed_seconds(table, column, _whole_seconds(unit * values)[codes], days, warnings)
        if values.max() <= 1 and not whole:
            return _whole_seconds(DAY * values)[codes]
        # 0, 15, 30, 45, 100 are clock times that have lost their zeros.
        if whole and (np.ptp(values) == 0 or np.diff(np.unique(values)).min() == 1):
            return period_seconds(table, column, values[codes], days, step_hours, warnings)
    raise table.fault(column.first(values == values.max()), column, "is no time of day. Write it like 13:45.")
