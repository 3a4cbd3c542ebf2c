"""What each column of a table is for."""

import re
from dataclasses import dataclass, field

from phaseswap_pp.adapters.profiles import words
from phaseswap_pp.adapters.profiles.dates import has_clock, has_date
from phaseswap_pp.adapters.profiles.heading import is_moment, is_number, sideways
from phaseswap_pp.adapters.profiles.names import Names
from phaseswap_pp.adapters.profiles.numbers import holds_numbers
from phaseswap_pp.adapters.profiles.table import Column, Table, quoted
from phaseswap_pp.errors import InputError, listing

_SAMPLE = 500


@dataclass(eq=False)
class Layout:
    time: Column
    clock: Column | None  # The time of day, where `time` has only dates.
    values: list[Column] = field(default_factory=list)
    ids: Column | None = None  # Only the long form has these three.
    phase: Column | None = None
    units: list[Column] = field(default_factory=list)

    @property
    def used(self) -> set[Column]:
        return {column for column in (self.time, self.clock, self.ids, self.phase, *self.units, *self.values) if column}


def find_layout(table: Table, names: Names, unit: str | None, warnings: list[str]) -> Layout:
    columns = [column for column in table.columns if column.name or not column.empty().all()]
    if sum(is_moment(column.name) and not names.knows(column.name) for column in columns) > 3:
        raise sideways(table.source)
    times = [column for column in columns if _tells_time(column, names)]
    layout = Layout(*_time_columns(table, times or columns[:1] * words.is_unnamed(columns[0].name), columns, names))
    rest = [column for column in columns if column not in times and column not in layout.used]
    layout.ids = _id_column(rest, names)
    if layout.ids:
        _lay_long(table, layout, [column for column in rest if column is not layout.ids], unit)
    else:
        layout.values = [column for column in rest if _is_profile(table, column, names)]
    if not layout.values:
        raise InputError(f"{table.source} has times but no column of values. Add one for each load, under its name.")
    used = layout.used
    if unused := [quoted(c.name) for c in columns if c not in used and not words.is_unnamed(c.name)]:
        warnings.append(f"These columns of {table.source} are not used: {listing(unused, 6)}.")
    needed = max(index for index, column in enumerate(table.columns) if column in used) + 1
    for row in table.rows.tolist() if table.short_rows else ():
        if table.short_rows.get(row, needed) < needed:
            raise InputError(
                f"{table.source}, row {row} has only {table.short_rows[row]} of {needed} cells, so its values may be "
                "under the wrong names. Complete it; an empty cell marks a gap."
            )
    return layout


def _distinct(column: Column) -> list[str]:
    return [label for label in column.coded[1][:_SAMPLE].to_pylist() if label]


def _tells_time(column: Column, names: Names) -> bool:
    sample = column.sample(5)
    if names.knows(column.name) and all(map(is_number, sample)):
        return False
    if words.is_time_name(column.name):
        return not sample or any(any(character.isdigit() for character in cell) for cell in _distinct(column))
    return 2 * sum(is_moment(cell) and not names.knows(cell) for cell in sample) > len(sample)


def _time_columns(
    table: Table, times: list[Column], columns: list[Column], names: Names
) -> tuple[Column, Column | None]:
    # A load may be called "t" or "h", but so may the only time column.
    times = times or [column for column in columns if words.is_time_name(column.name)][:1]
    if not times:
        raise InputError(f'{table.source} has no time column. Add one headed "time", with times or step numbers.')

    def preference(column: Column) -> tuple[bool, bool, bool, bool, str]:
        said = set(words.words(column.name))
        return not words.is_time_name(column.name), bool(said & words.END), "utc" not in said, not said, column.name

    stamps, dates, clocks, numbers = (list[Column]() for _ in range(4))
    for column in sorted(times, key=preference):
        cells = _distinct(column)[:100]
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


def _id_column(columns: list[Column], names: Names) -> Column | None:
    """The column that names the most devices, among those whose header or text suggests ids. None in the wide form."""
    headed = [c for c in columns if names.knows(c.name) and not words.is_unnamed(c.name)]
    if any(words.tag_of(column.name) is None and words.id_rank(column.name) is None for column in headed):
        return None
    ranked = []
    for column in columns:
        rank = words.id_rank(column.name)
        worded = not all(map(is_number, column.sample()))
        if (rank is None and not worded) or (column in headed and not worded) or _is_headed(column, words.PHASE):
            continue
        labels = _distinct(column)
        share = sum(map(names.knows, labels)) / max(len(labels), 1)
        if share or (rank is not None and not headed):
            ranked.append((-share, not worded, len(words.ID) if rank is None else rank, column.name, column))
    return min(ranked, key=lambda entry: entry[:4])[4] if ranked and len(columns) > 1 else None


def _is_headed(column: Column, vocabulary: frozenset[str]) -> bool:
    said = set(words.words(column.name))
    return bool(said & vocabulary) and said <= vocabulary | {"of", "measure", "id", "name", "code", "reading", "value"}


def _is_profile(table: Table, column: Column, names: Names) -> bool:
    """In the wide form, all numbers are some load's, unless the header says that they are something else."""
    if words.is_unnamed(column.name):
        if table.columns.index(column) and holds_numbers(column):
            raise table.fault(int(column.empty().argmin()), column, "is in a column with no name. Name its load.")
        return False
    said = set(words.words(column.name))
    aside = said & words.ASIDE and said <= words.ASIDE | words.UNITS.keys() | {"c", "f"}
    return names.knows(column.name) or (not aside and holds_numbers(column))


def _lay_long(table: Table, layout: Layout, columns: list[Column], unit: str | None) -> None:
    assert layout.ids is not None
    if (
        words.is_unnamed(layout.time.name)
        and len(layout.time.coded[1]) == len(table.rows) > len(layout.ids.coded[1]) > 1
    ):
        raise InputError(f'{table.source} has no time column. Add one headed "time", with times or step numbers.')
    rest = []
    for column in sorted(columns, key=lambda column: column.name):
        if _is_headed(column, words.PHASE) and layout.phase is None:
            layout.phase = column
        elif _is_headed(column, words.UNIT) or (
            _is_headed(column, words.QUANTITY) and any(_says_unit(cell) for cell in _distinct(column))
        ):
            layout.units.append(column)
        elif not words.OTHER_QUANTITY.intersection(words.words(column.name)):
            rest.append(column)
    tagged = [column for column in rest if _says_unit(column.name) or any(words.tag_of(column.name) or ())]
    plain = [c for c in rest if c not in tagged and c.name and words.tag_of(c.name) is not None and holds_numbers(c)]
    if all(_tag(column).part == "q" for column in tagged):
        unknown = [column for column in rest if column not in tagged and column is not table.columns[0]]
        tagged += plain or [
            column
            for column in unknown
            if holds_numbers(column) and not words.ASIDE.intersection(words.words(column.name))
        ]
    groups: dict[tuple[str, bool], list[Column]] = {}
    for column in tagged:
        groups.setdefault((_tag(column).phases, _tag(column).part == "q"), []).append(column)
    for rivals in groups.values():
        chosen = [column for column in rivals if (said := _tag(column).unit) and said.kind == unit]
        if len(rivals) > 1 and len(chosen) != 1:
            raise InputError(
                f"{table.source}: any of the columns {listing([quoted(column.name) for column in rivals])} could hold "
                'the values. Keep one, with the net power or energy, and head it "kW", "kWh" or "multiplier".'
            )
        layout.values.append((chosen or rivals)[0])
    if not layout.values:
        raise InputError(
            f"{table.source} has times and ids but no column of active power or energy. Head it "
            '"kW", "kWh" or "multiplier"; apparent power, currents and cumulative readings are not read.'
        )


def _tag(column: Column) -> words.Tag:
    return words.tag_of(column.name, strict=False) or words.Tag()


def _says_unit(text: str) -> bool:
    tag = words.tag_of(text, strict=False)
    return tag is None or bool(tag.unit or tag.part)
