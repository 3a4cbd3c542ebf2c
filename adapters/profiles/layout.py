"""What each column of a table is for."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from phaseswap_pp.adapters.profiles import long_form, words
from phaseswap_pp.adapters.profiles.dates import has_clock, has_date
from phaseswap_pp.adapters.profiles.directions import direction_column
from phaseswap_pp.adapters.profiles.heading import is_moment, is_number, sideways
from phaseswap_pp.adapters.profiles.names import Names
from phaseswap_pp.adapters.profiles.numbers import holds_numbers
from phaseswap_pp.adapters.profiles.table import Column, Table
from phaseswap_pp.errors import InputError, listing


@dataclass(eq=False)
class Layout:
    time: Column
    clock: Column | None  # The time of day, where `time` has only dates.
    values: list[Column] = field(default_factory=list)
    direction: Column | None = None  # Import or export.
    ids: Column | None = None  # Only the long form has these three.
    phase: Column | None = None
    units: list[Column] = field(default_factory=list)

    @property
    def used(self) -> set[Column]:
        single = (self.time, self.clock, self.direction, self.ids, self.phase)
        return {column for column in (*single, *self.units, *self.values) if column}


def join_calendar(table: Table, names: Names) -> Table:
    """Makes one column of a date, or of a time of day, whose parts each have their own."""
    for parts, mark, name in ((("year", "month", "day"), "-", "date"), (("hour", "minute"), ":", "time")):
        by_name = {column.name.casefold(): column for column in table.columns}
        if name not in by_name and all(part in by_name and not names.knows(part) for part in parts):
            first, *others = pieces = [by_name[part] for part in parts]
            texts = [pc.utf8_lpad(piece.coded[1], 2, "0").take(piece.coded[0]) for piece in pieces]
            joined = pc.if_else(np.any([p.empty() for p in pieces], 0), "", pc.binary_join_element_wise(*texts, mark))
            blank = pa.nulls(len(table.rows), pa.float64())  # The other columns keep their places.
            swapped = {first: Column(name, joined)} | {column: Column("", blank) for column in others}
            table = replace(table, columns=[swapped.get(column, column) for column in table.columns])
    return table


def find_layout(table: Table, names: Names, unit: str | None, warnings: list[str]) -> Layout:
    columns = [column for column in table.columns if column.name or not column.empty().all()]
    if sum(is_moment(column.name) and not names.knows(column.name) for column in columns) > 3:
        raise sideways(table.source)
    times = [column for column in columns if _tells_time(column, names)]
    layout = Layout(*_time_columns(table, times or columns[:1] * words.is_unnamed(columns[0].name), columns, names))
    rest = [column for column in columns if column not in times and column not in layout.used]
    ids = long_form.id_column(rest, names, table.source)
    layout.direction = direction_column([column for column in rest if column is not ids], names, table.source)
    rest = [column for column in rest if column is not layout.direction]
    if ids:
        _lay_long(table, layout, ids, rest, unit)
    else:
        layout.values = [column for column in rest if _is_profile(table, column, names)]
    if not layout.values:
        raise InputError(f"{table.source} has times but no column of values. Add one for each load, under its name.")
    for at, row in table.merged.items():
        if table.columns[at] in layout.values:
            place = f"{table.source}, row {row}, column {table.title(table.columns[at])}"
            raise InputError(f"{place} is a value merged over several rows. Give each row its own.")
    _account_for(table, columns, layout.used, warnings)
    return layout


def _account_for(table: Table, columns: list[Column], used: set[Column], warnings: list[str]) -> None:
    numbering = columns[0] if words.is_unnamed(columns[0].name) else None
    if unused := [table.title(column) for column in columns if column not in used and column is not numbering]:
        warnings.append(f"These columns of {table.source} are not used: {listing(unused, 6)}.")
    needed = max(index for index, column in enumerate(table.columns) if column in used) + 1
    for row in table.rows.tolist() if table.short_rows else ():
        if table.short_rows.get(row, needed) < needed:
            raise InputError(
                f"{table.source}, row {row} has only {table.short_rows[row]} of {needed} cells, so its values may be "
                "under the wrong names. Complete it; an empty cell marks a gap."
            )


def _tells_time(column: Column, names: Names) -> bool:
    sample = column.sample(5)
    if names.knows(column.name) and all(map(is_number, sample)):
        return False
    if words.is_time_name(column.name):
        return not sample or any(cell[0].isdigit() or is_moment(cell) for cell in column.distinct())
    return 2 * sum(is_moment(cell) and not names.knows(cell) for cell in sample) > len(sample)


def _time_columns(
    table: Table, times: list[Column], columns: list[Column], names: Names
) -> tuple[Column, Column | None]:
    # A load may be called "t" or "h", but so may the only time column.
    times = times or [column for column in columns if words.is_time_name(column.name)][:1]
    if not times:
        raise _no_time(table)

    def preference(column: Column) -> tuple[bool, bool, bool, bool, str]:
        said = set(words.words(column.name))
        return not words.is_time_name(column.name), bool(said & words.END), "utc" not in said, not said, column.name

    stamps, dates, clocks, numbers = (list[Column]() for _ in range(4))
    for column in sorted(times, key=preference):
        cells = column.distinct(100)
        timed = [cell for cell in cells if has_clock(cell)]
        if any(map(has_date, cells)):
            midnight = all(re.search(r"(?i)[ T](0?0:00(:00)?(\.0+)?|12:00(:00)? ?AM)$", cell) for cell in timed)
            (dates if midnight else stamps).append(column)
        elif timed:
            clocks.append(column)
        else:
            (dates if words.DATE.intersection(words.words(column.name)) else numbers).append(column)
    if stamps and (words.is_time_name(stamps[0].name) or not (dates and clocks)):
        return stamps[0], None
    if dates and clocks + numbers:
        return dates[0], (clocks + numbers)[0]
    return (clocks + dates + numbers)[0], None


def _is_profile(table: Table, column: Column, names: Names) -> bool:
    """In the wide form, all numbers are some load's, unless the header says that they are something else."""
    if words.is_unnamed(column.name):
        if table.columns.index(column) and holds_numbers(column):
            raise table.fault(int(column.empty().argmin()), column, "is in a column with no name. Name its load.")
        return False
    said = set(words.words(column.name))
    aside = said & words.ASIDE and said <= words.ASIDE | words.UNITS.keys() | {"c", "f"}
    return names.knows(column.name) or (not aside and holds_numbers(column))


def _lay_long(table: Table, layout: Layout, ids: Column, columns: list[Column], unit: str | None) -> None:
    if words.is_unnamed(layout.time.name) and len(layout.time.coded[1]) == len(table.rows) > len(ids.coded[1]) > 1:
        raise _no_time(table)  # These are the numbers of rows, not of steps.
    columns = [c for c in columns if c is not ids and not (c is table.columns[0] and words.is_unnamed(c.name))]
    columns.sort(key=lambda column: column.name)
    layout.ids = ids
    columns = [column for column in columns if not long_form.counts_phases(column, ids)]
    layout.phase = next(filter(long_form.is_phase_column, columns), None)
    layout.units = list(filter(long_form.is_unit_column, columns))
    layout.values = long_form.value_columns([c for c in columns if c not in layout.used], unit, table.source)


def _no_time(table: Table) -> InputError:
    return InputError(f'{table.source} has no time column. Add one headed "time", with times or step numbers.')
