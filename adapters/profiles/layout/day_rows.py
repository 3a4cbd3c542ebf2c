"""Layouts with a day to a row, of which Australia's NEM12 is one."""

import csv
import re
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pyarrow as pa

from phaseswap_pp.adapters.profiles.dates import DAY, HOUR, clock_of, day_of, has_date, has_time_of_day, is_moment
from phaseswap_pp.adapters.profiles.layout.heading import SEVERAL, sideways
from phaseswap_pp.adapters.profiles.layout.table import Column, Table
from phaseswap_pp.adapters.profiles.names import Names
from phaseswap_pp.adapters.profiles.words import says
from phaseswap_pp.errors import InputError

_PERIODS = (24, 48, 96, 144, 288)  # In a day. There may be columns for one more hour, for when clocks go back.
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d)?( ?[AaPp][Mm])?( ?[-–] ?\d\d?:\d\d)?")
_COMPACT = re.compile(r"(19|20)\d\d[01]\d[0-3]\d$")
# By the first letter of a channel's suffix, in AEMO's NMI procedure.
_NEM12_WAYS = {"E": "import", "Q": "import", "B": "export", "K": "export"}


def unfolded(table: Table, names: Names) -> Table:
    """The same table, with a row for each cell if its columns are the times of a day."""
    days = [c for c in table.columns if any(has_date(cell) or _COMPACT.match(cell) for cell in c.sample(3))]
    days = days or [c for c in table.columns if says(c.name, "date") and any(day_of(d, "dmy") for d in c.sample(3))]
    days = [column for column in days if not any(map(has_time_of_day, column.sample()))]
    found = days and (_clocks(table.columns) or _periods(table, days[0], names))
    if not found:
        if sum(is_moment(column.name) and not names.knows(column.name) for column in table.columns) > SEVERAL:
            raise sideways(table.source)
        return table
    header, unit, times = found
    table.check_complete(times)
    each = np.tile(np.arange(len(table.rows)), len(times))
    rest = replace(table, columns=[column for column in table.columns if column not in times]).take(each)
    clock = Column.of(header, pa.array(times.values()), np.arange(len(times)).repeat(len(table.rows)))
    starts = np.cumsum([0, *(len(column.cells) for column in times)], dtype=np.int32)
    codes = np.concatenate([column.codes + start for column, start in zip(times, starts, strict=False)])
    stored = np.concatenate([column.numbers for column in times])
    values = Column(f"readings {unit}".strip(), codes, pa.concat_arrays([column.texts for column in times]), stored)
    columns = [*rest.columns, clock, values]
    table = replace(rest, columns=columns, short_rows={}, merged={})
    if spare := len(times) - max(count for count in (0, *_PERIODS) if count <= len(times)) if header == "period" else 0:
        table = table.take(np.flatnonzero((clock.codes < len(times) - spare) | ~values.holds("")))
    return replace(table, roles={table.columns[-2]: "time", table.columns[-1]: "readings"})


def _clocks(columns: list[Column]) -> tuple[str, str, dict[Column, str]] | None:
    """Columns headed 00:00 to 23:30, or by the ends of those half hours."""
    found = {c: clock[0] for c in columns if (text := _CLOCK.search(c.name)) and (clock := clock_of(text[0]))}
    if len(found) <= SEVERAL:
        return None
    (first, *_, last), step = found, DAY // len(found)
    if not found[last] and found[first] == step:
        found[last] = DAY
    starts = {column: seconds - min(found.values()) for column, seconds in found.items()}
    if sorted(starts.values()) != list(range(0, DAY, step)) or min(found.values()) > step:
        return None
    return "time", _CLOCK.sub("", first.name), {c: f"{s // HOUR}:{s % HOUR // 60:02}" for c, s in starts.items()}


def _periods(table: Table, day: Column, names: Names) -> tuple[str, str, dict[Column, str]] | None:
    """Columns numbered through the day, as H1 to H24 are."""
    runs: dict[str, dict[int, Column]] = defaultdict(dict)
    for column in table.columns:
        if numbered := re.fullmatch(r"(\D*)(\d{1,3})(\D*)", column.name):
            runs[f"{numbered[1]} {numbered[3]}"][int(numbered[2])] = column
    whole = {
        unit: run
        for unit, run in runs.items()
        if any(len(run) in (count, count + count // 24) for count in _PERIODS)
        and (min(run) <= 1 and max(run) - min(run) < len(run))
        and (len(day.cells) < len(table.rows) or not any(names.knows(column.name) for column in run.values()))
    }
    if not whole:
        return None
    # Beside a run of values there may be one of flags. A second of values is refused later, as columns in doubt.
    unit, run = max(whole.items(), key=lambda item: sum(column.holds_numbers for column in item[1].values()))
    return "period", re.sub(r"(?i)(?<![a-z])[a-z](?![a-z])", "", unit), {run[k]: str(k) for k in sorted(run)}


def read_nem12(data: bytearray, source: str) -> list[Table]:
    """A table for each length of interval; none if the data are not NEM12."""
    if not (start := re.search(rb'(?im)^"?(?:100"?([,;\t|]) ?"?NEM12|200(,).*\n300,\d{8},)', data[:2000])):
        return []
    delimiter, channel, day = (start[1] or start[2]).decode(), [], []
    days: dict[int, dict[tuple[str, ...], tuple[str, int, list[str]]]] = defaultdict(dict)
    lines = csv.reader(data.decode().split("\n"), delimiter=delimiter, skipinitialspace=True)
    try:
        for kind, *cells in filter(None, lines):
            if kind == "200":
                way = _NEM12_WAYS.get(cells[3][:1].upper())
                channel, count = [cells[0], cells[3], f"{cells[6]} {way or ''}"], DAY // 60 // int(cells[7])
                channel[2] += "" if way or cells[6].upper() == "V" else " apparent"
            elif kind == "300":
                quality, *_, updated = [*cells[count + 1 :], "", "", ""][:4]
                if not channel or not quality[:1].isalpha():
                    raise ValueError
                day = [*channel, cells[0], *([""] * count if quality == "N" else cells[1 : count + 1])]
                place = (*channel[:2], cells[0])  # A day may be sent again, corrected.
                days[count][place] = max(days[count].get(place, ("", 0, [])), (updated, lines.line_num, day))
            elif kind == "400" and cells[2] == "N":
                nulls = range(3 + int(cells[0]), 4 + int(cells[1]))
                day[:] = ["" if at in nulls else cell for at, cell in enumerate(day)]
            elif channel and kind not in ("100", "400", "500") and any(cells[SEVERAL:]):
                raise ValueError  # If it was a 200 record, the days after it would go to another meter.
    except (ValueError, IndexError, NameError, ZeroDivisionError, csv.Error) as error:
        problem = "is no whole NEM12 record, with a value for each interval of its 200 record. Export it again."
        raise InputError(f"{source}, row {lines.line_num} {problem}") from error
    tables = []
    for count, found in days.items():
        _, numbers, rows = zip(*found.values(), strict=True)
        header = ["NMI", "tariff", "unit", "date", *(f"{m // 60}:{m % 60:02}" for m in range(0, 1440, 1440 // count))]
        columns = [Column.of(name, pa.array(cells)) for name, *cells in zip(header, *rows, strict=False)]
        tables.append(Table(source, columns, np.array(numbers), delimiter=delimiter))
    return tables
