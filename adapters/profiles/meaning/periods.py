"""Numbered periods and hours beside a date, whose days are longer or shorter when clocks change."""

import datetime as dt
from typing import NamedTuple

import numpy as np

from phaseswap_pp.adapters.profiles.dates import DAY, HOUR, is_change_day
from phaseswap_pp.adapters.profiles.layout.table import Column, Table
from phaseswap_pp.errors import counted

_LENGTHS = (3600, 1800, 900, 600, 300, 60)


class Days(NamedTuple):
    codes: np.ndarray  # Each row's index into the others.
    numbers: np.ndarray  # In order.
    changes: np.ndarray  # Whether clocks may change on that day.

    @classmethod
    def of(cls, codes: np.ndarray, numbers: np.ndarray, *, dated: bool) -> "Days":
        numbers, merged = np.unique(numbers, return_inverse=True)
        epoch = dt.date(1970, 1, 1)
        changes = [is_change_day(epoch + dt.timedelta(int(day))) if dated else len(numbers) == 1 for day in numbers]
        return cls(merged[codes], numbers, np.array(changes))

    def highest(self, values: np.ndarray) -> np.ndarray:
        found = np.zeros(len(self.numbers))
        np.maximum.at(found, self.codes, values)
        return found


def period_seconds(
    table: Table, column: Column, numbers: np.ndarray, days: Days, step_hours: float | None, warnings: list[str]
) -> np.ndarray:
    """Each row's time from its midnight. Periods count from 1, unless there is a period 0."""
    counts = numbers + (numbers.min() == 0)
    last, most = int(counts.argmax()), int(counts.max())
    shown = _length_shown(days.highest(counts), days.changes)
    given = round(HOUR * step_hours) if step_hours else None
    if given and most * given <= DAY + HOUR:
        if shown and shown != given and len(days.numbers) > 1:
            problem = f"ends a day of {shown // 60}-minute periods, but --step-minutes is {given / 60:g}"
            raise table.fault(last, column, f"{problem}. Leave the option out, or give clock times.")
        length = given
    elif shown:
        length = shown  # Periods as long as --step-minutes would overfill the day, so that is a step to resample to.
        if len(days.numbers) == 1:
            warnings.append(
                f"The profiles' periods run to {most}, so each is taken as {shown // 60} minutes, as if they filled "
                "the day. See --step-minutes."
            )
    elif given:
        raise table.fault(last, column, f"is past the end of a day of {given / 60:g}-minute periods. Correct it.")
    else:
        problem = "is the highest period, and does not show how long one is. Pass --step-minutes, or give clock times."
        raise table.fault(last, column, problem)
    ends = (length * counts).astype(np.int64)
    return ends - length + _clock_changes(table, column, ends, days, warnings)


def elapsed_seconds(table: Table, column: Column, seconds: np.ndarray, days: Days, warnings: list[str]) -> np.ndarray:
    """Hours or minutes from midnight: to the start of a step if any is 0, or else to its end."""
    distinct = np.unique(seconds)
    if distinct[0] > 0:
        first = (
            distinct[0] if distinct[-1] >= DAY - HOUR and len(distinct) > 1 and distinct[1] == 2 * distinct[0] else 0
        )
        return seconds - first + _clock_changes(table, column, seconds, days, warnings)
    if len(distinct) == 1 or (distinct[-1] == DAY and (days.highest(seconds)[~days.changes] == DAY).any()):
        return seconds  # Days that run from 0 to 24 hold clock times, and repeat midnight.
    return seconds + _clock_changes(table, column, seconds + np.diff(distinct).min(), days, warnings)


def _length_shown(counts: np.ndarray, changes: np.ndarray) -> int | None:
    """The length of a period, if the fullest day is a whole one."""
    for length in _LENGTHS:
        off = np.abs(counts * length - DAY)
        whole = (off == 0) | (changes & (off == HOUR))
        if whole[counts == counts.max()].any():
            return length
    return None


def _clock_changes(table: Table, column: Column, ends: np.ndarray, days: Days, warnings: list[str]) -> np.ndarray:
    """The seconds to add to each row, so that every day starts where the one before it ends."""
    lengths = days.highest(ends)
    if (over := (ends > DAY) & ~days.changes[days.codes]).any():
        problem = "is past the end of its day, which is no Sunday when clocks change. Correct it, or give clock times."
        raise table.fault(int(over.argmax()), column, problem)
    extra = HOUR * ((lengths > DAY).astype(np.int64) - (days.changes & (lengths == DAY - HOUR)))
    if changes := int(np.count_nonzero(extra[:-1])):
        warnings.append(
            f"The profiles have {counted(changes, 'day')} of 23 or 25 hours, as at daylight saving. The periods "
            "follow one another, so no hour is lost or repeated."
        )
    return (np.cumsum(extra) - extra)[days.codes]
