"""What each column is for: as the user says, or else as its header and its cells do."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow.compute as pc

from phaseswap_pp.adapters.profiles import words
from phaseswap_pp.adapters.profiles.dates import has_clock, has_date, has_time_of_day, is_moment
from phaseswap_pp.adapters.profiles.layout.heading import is_number
from phaseswap_pp.adapters.profiles.layout.table import Column, Table, quoted
from phaseswap_pp.adapters.profiles.meaning.request import LABELS, VALUES, Request
from phaseswap_pp.adapters.profiles.names import Names
from phaseswap_pp.adapters.profiles.words import EXPORT, IMPORT, WORDS, Tag, says, tag_of
from phaseswap_pp.errors import InputError, listing

_MOST_LABELS = 50  # More kinds of text than this are no directions, units or registers.


@dataclass(eq=False)
class Roles:
    time: Column
    clock: Column | None  # The time of day, where `time` has only dates.
    ids: Column | None = None  # None in the wide form, whose headers are the ids.
    labels: dict[Column, str] = field(default_factory=dict)  # Columns that say what the values of their row are.
    values: dict[Column, Tag] = field(default_factory=dict)

    @property
    def used(self) -> set[Column]:
        return {column for column in (self.time, self.clock, self.ids, *self.labels, *self.values) if column}


def join_calendar(table: Table, names: Names) -> Table:
    """Makes one column of a date, or of a time of day, whose parts each have their own."""
    for parts, mark, name in ((("year", "month", "day"), "-", "date"), (("hour", "minute"), ":", "time")):
        by_name = {column.name.casefold(): column for column in table.columns}
        if name not in by_name and all(part in by_name and not names.knows(part) for part in parts):
            first, *others = pieces = [by_name[part] for part in parts]
            texts = [pc.utf8_lpad(piece.texts, 2, "0").take(piece.codes) for piece in pieces]
            joined = pc.if_else(np.any([p.holds("") for p in pieces], 0), "", pc.binary_join_element_wise(*texts, mark))
            blank = Column.of_objects("", [""]).take(0 * first.codes)  # The other columns keep their places.
            swapped = {first: Column.of(name, joined)} | dict.fromkeys(others, blank)
            table = replace(table, columns=[swapped.get(column, column) for column in table.columns])
    return table


def find_roles(table: Table, request: Request) -> Roles:
    names, told = request.names, request.told(table)
    columns = [column for column in table.columns if column not in told and (column.name or column.sample())]
    times = [column for column in columns if _tells_time(column, names)]
    roles = Roles(*_time_columns(table, told, times, columns))
    rest = [column for column in columns if column not in times and column not in roles.used]
    valued = [column for column, role in told.items() if role in VALUES]
    roles.ids = next((c for c in told if told[c] == "id"), None) or _id_column(rest, valued, names, table.source)
    rest = [c for c in rest if c is not roles.ids and not (c is table.columns[0] and words.is_unnamed(c.name))]
    headed = not roles.ids and not valued and any(names.knows(column.name) for column in rest)
    roles.labels = {column: role for column, role in told.items() if role in LABELS}
    roles.labels |= {
        c: role for c in rest if not (headed and names.knows(c.name)) and (role := _label(c, roles, request))
    }
    rest = [column for column in rest if column not in roles.labels]
    if not roles.ids and not headed and table.name:
        meter = table.name if names.knows(table.name) else re.sub(r"[ _-]\d{4}-?\d\d(-?\d\d)?$", "", table.name)
        if valued or names.knows(meter) or any(c.name and c.holds_numbers and any(tag_of(c.name) or ()) for c in rest):
            roles.ids = Column.of_objects("the file's name", [meter]).take(0 * roles.time.codes)
    if roles.ids:
        if words.is_unnamed(roles.time.name) and len(roles.time.cells) == len(table.rows) > len(roles.ids.cells) > 1:
            raise _no_time(table)  # These are the numbers of rows, not of steps.
        roles.values = _value_columns(table, sorted(rest, key=lambda column: column.name), told, request)
    elif valued:
        raise InputError(f"{table.source} has no column of ids. Name it with --profile-column id=NAME.")
    else:
        roles.values = {column: Tag() for column in rest if _is_profile(table, column, names)}
    for column in rest:
        if column not in roles.values and _could_matter(column, roles):
            raise InputError(
                f"{table.source}: column {table.title(column)}, which holds {listing(column.sample(9))}, is not "
                f'understood, and could change the result. Give its role, as in --profile-column "ignore={column.name}"'
                + (": value, import, export, reactive or ignore." if column.holds_numbers else ": unit, register or ")
                + ("" if column.holds_numbers else "ignore, or direction with --export-label WORD.")
            )
    return roles


def _no_time(table: Table) -> InputError:
    return InputError(f'{table.source} has no time column. Head one "time", or pass --profile-column time=NAME.')


def _tells_time(column: Column, names: Names) -> bool:
    sample = column.sample(5)
    if all(map(is_number, sample)) and (not words.is_time_name(column.name) or names.knows(column.name)):
        return False
    if words.is_time_name(column.name):
        return not sample or any(cell[0].isdigit() or is_moment(cell) for cell in column.sample(500))
    return 2 * sum(is_moment(cell) and not names.knows(cell) for cell in sample) > len(sample)


def _time_columns(
    table: Table, told: dict[Column, str], times: list[Column], columns: list[Column]
) -> tuple[Column, Column | None]:
    times = [column for column in told if told[column] in ("time", "date")] + times
    # A load may be called "t" or "h", but so may the only time column.
    times = (
        times
        or [c for c in columns[:1] if words.is_unnamed(c.name)]
        or [c for c in columns if words.is_time_name(c.name)][:1]
    )
    if not times:
        raise _no_time(table)

    def preference(column: Column) -> tuple[bool, bool, bool, bool, str]:
        said = column.name
        return column not in told, not words.is_time_name(said), says(said, "end"), "utc" not in words.words(said), said

    stamps, dates, clocks, numbers = (list[Column]() for _ in range(4))
    for column in sorted(times, key=preference):
        cells = column.sample(100)
        if any(map(has_date, cells)):
            (stamps if any(map(has_time_of_day, cells)) else dates).append(column)
        elif any(map(has_clock, cells)):
            clocks.append(column)
        else:
            (dates if told.get(column) == "date" or says(column.name, "date") else numbers).append(column)
    within = sorted(clocks + numbers, key=lambda column: column not in told)
    if stamps and (stamps[0] in told or not (dates and clocks) or words.is_time_name(stamps[0].name)):
        return (stamps[0], None) if stamps[0] in told or times[0] not in told else (times[0], None)
    return (dates[0], within[0]) if dates and within else ((clocks + dates + numbers)[0], None)


def _id_column(columns: list[Column], valued: list[Column], names: Names, source: str) -> Column | None:
    """The column that names the most meters, among those whose header or text suggests ids."""
    headed = [column for column in columns if names.knows(column.name) and not words.is_unnamed(column.name)]
    if not (columns + valued)[1:] or any(tag_of(c.name) is None and words.id_rank(c.name) is None for c in headed):
        return None
    merits = {}
    for column in columns:
        announced, worded = words.id_rank(column.name) is not None, not all(map(is_number, column.sample()))
        cells = [cell.removesuffix(".0") for cell in column.sample(5000 if names.others else 500)]
        if not (worded or (announced and column not in headed)):  # Such numbers are ids only if they are long ones.
            cells = [] if headed or any(tag_of(column.name) or ()) or not all(c[3:] for c in cells) else cells
        if not cells or _is_headed(column, "phase"):
            continue
        share = sum(map(names.knows, cells)) / len(cells)
        whole = all(map(str.isdecimal, cells)) and not any(tag_of(column.name, strict=False) or ())
        if share or (announced and not headed and (worded or whole)):
            merits[column] = (share, worded, announced, tag_of(column.name) is None)  # "load" may head ids or values.
    best = [column for column, merit in merits.items() if merit == max(merits.values())]
    best.sort(key=lambda column: (words.id_rank(column.name) or 0, column.name))
    if best and merits[best[0]][0] and len({tuple(map(names.owners, column.sample())) for column in best}) > 1:
        rivals = listing([quoted(column.name) for column in best])
        raise InputError(f"{source}: the columns {rivals} name different loads. Choose with --profile-column id=NAME.")
    return best[0] if best else None


def _is_headed(column: Column, role: str) -> bool:
    return says(column.name, role) and set(words.words(column.name)) <= WORDS[role] | WORDS["beside_role"]


def _label(column: Column, roles: Roles, request: Request) -> str:
    """The role of a column of labels; empty for any other."""
    cells = column.sample(_MOST_LABELS + 1)
    if not cells or len(cells) > _MOST_LABELS:
        return ""
    if _is_headed(column, "direction") or any(map(request.is_export, cells)):
        return "" if column.holds_numbers and not _is_headed(column, "direction") else "direction"
    if "phases" in words.words(column.name) and roles.ids and is_one_digit_each(column, roles.ids):
        return ""
    for role in ("phase", "unit", "tariff"):
        if _is_headed(column, role):
            return "register" if role == "tariff" else role
    tags = [tag_of(cell) or Tag() for cell in cells if len(cell) > 1]
    telling = any(tag.unit or tag.part in ("q", "v") or tag.way == EXPORT for tag in tags) or (
        tags and all(t.register for t in tags)
    )
    return "label" if telling and not says(column.name, "aside") and not column.holds_numbers else ""


def is_one_digit_each(column: Column, ids: Column) -> bool:
    """Whether a column of phases gives each id just one of 1, 2 and 3, as a count of its phases would."""
    return {cell.removesuffix(".0") for cell in column.sample()} <= {"1", "2", "3"} and not _varies(column, ids)


def _varies(column: Column, ids: Column | None) -> bool:
    """Whether any one meter has different cells."""
    if ids is None or len(column.cells) == 1:
        return len(column.cells) > 1
    last = np.zeros(len(ids.cells), dtype=column.codes.dtype)
    last[ids.codes] = column.codes
    return bool((last[ids.codes] != column.codes).any())


def _is_profile(table: Table, column: Column, names: Names) -> bool:
    """In the wide form, all numbers are some meter's, unless the header says that they are something else."""
    if words.is_unnamed(column.name):
        if column.holds_numbers:
            raise table.fault(int(column.holds("").argmin()), column, "is in a column with no name. Name its load.")
        return False
    aside = says(column.name, "aside") and set(words.words(column.name)) <= WORDS["aside"] | {*words.UNITS, "c", "f"}
    return names.knows(column.name) or (not aside and column.holds_numbers)


def _value_columns(table: Table, columns: list[Column], told: dict[Column, str], request: Request) -> dict[Column, Tag]:
    """Of each phase, part, direction and register, the column whose header is the plainest."""
    rivals: dict[tuple[str, bool, bool, str], dict[Column, tuple[int, bool, bool]]] = defaultdict(dict)
    tags = {}
    for column in (*(column for column in told if told[column] in VALUES), *columns):
        if (tag := tag_of(column.name, strict=False)) is None:
            raise InputError(f"{table.source}: the header {quoted(column.name)} gives two units or phases. Keep one.")
        tag = tag._replace(**VALUES.get(told.get(column, ""), {}))
        if column in told and not tag.phases and list(told.values()).count(told[column]) > 1:
            tag = tag._replace(register=column.name)  # Columns that the user gives one role add up.
        tags[column] = tag
        plain, kind = bool(column.name) and tag_of(column.name) is not None, tag.unit and tag.unit.kind
        if not request.wants(tag) or (tag.cumulative and len(column.cells) == 1):
            continue
        # 3: named by the user. 2: wholly understood, with its unit. 1: either. 0: just numbers.
        rank = 3 if column in told else plain + bool(kind or tag.part) - (plain and kind == "multiplier")
        if rank or (column.holds_numbers and not says(column.name, "aside")):
            place = (tag.phases, tag.part == "q", tag.way == EXPORT, tag.register) if plain or column in told else None
            merit = (rank if column.holds_numbers or rank > 1 else -1, kind == request.inputs.profile_unit and rank > 1)
            rivals[place or (tag.phases, tag.part == "q", False, "")][column] = (*merit, not tag.cumulative)
    chosen = {}
    for (phases, reactive, exports, _), merits in rivals.items():
        best = [column for column in merits if merits[column] == max(merits.values())]
        if two_way := not exports and (phases, reactive, True) in {place[:3] for place in rivals}:
            best = [column for column in best if tags[column].way == IMPORT] or best
        if len(best) > 1 or (two_way and tags[best[0]].way != IMPORT and merits[best[0]][0] > 0):
            names = listing([quoted(c.name) for c in tags if c in best or (two_way and tags[c].way == EXPORT)])
            raise InputError(
                f"{table.source}: any of the columns {names} could hold the "
                "values. Say which with --profile-column value=NAME, or import=NAME and export=NAME."
            )
        chosen[best[0]] = merits[best[0]][0]
    # Beside a column that is understood, one that is not is no second source of values.
    floor = {
        part: min(2, max((r for c, r in chosen.items() if (tags[c].part == "q") == part), default=0)) for part in (0, 1)
    }
    return {c: tags[c] for c, rank in chosen.items() if rank >= floor[tags[c].part == "q"] or any(tag_of(c.name) or ())}


def _could_matter(column: Column, roles: Roles) -> bool:
    """Whether a column that is left over might hold values, or tell the rows of one meter apart."""
    name, tag = column.name, tag_of(column.name, strict=False) or Tag()
    if tag.way == EXPORT and tag.part in ("", "p") and column.holds_numbers and tag_of(name) is None:
        return True
    known = tag_of(name) is not None or tag.part in ("v", "other") or words.is_time_name(name) or words.is_unnamed(name)
    if known or (says(name, "aside") and not tag.unit) or says(name, "total") or words.id_rank(name) is not None:
        return False
    few = len(column.cells) <= _MOST_LABELS
    return (few or column.holds_numbers) and _varies(column, roles.ids)
