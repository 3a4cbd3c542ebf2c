"""Step 2: tables as channels of readings, each with its meter, quantity, direction, phase, times and values."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from phaseswap_pp import options
from phaseswap_pp.adapters.profiles import words
from phaseswap_pp.adapters.profiles.layout import read_tables
from phaseswap_pp.adapters.profiles.layout.heading import Clues
from phaseswap_pp.adapters.profiles.layout.table import Column, Table, quoted
from phaseswap_pp.adapters.profiles.meaning import labels
from phaseswap_pp.adapters.profiles.meaning.intervals import Channel, Readings
from phaseswap_pp.adapters.profiles.meaning.numbers import read_numbers
from phaseswap_pp.adapters.profiles.meaning.request import Request
from phaseswap_pp.adapters.profiles.meaning.roles import Roles, find_roles, is_one_digit_each, join_calendar
from phaseswap_pp.adapters.profiles.meaning.times import read_moments
from phaseswap_pp.adapters.profiles.names import Match, key
from phaseswap_pp.adapters.profiles.words import EXPORT, NET, Tag
from phaseswap_pp.errors import InputError, listing


def read_readings(source: options.Table, request: Request) -> Readings:
    found = Readings("The profiles DataFrame" if isinstance(source, pd.DataFrame | pd.Series) else str(source))
    clues, inputs = Clues(request.names, frozenset(request.roles)), request.inputs
    first: Table | None = None
    for table in read_tables(source, clues, inputs, request.warnings):
        first = first if first and table.book == first.book != "" else table
        try:
            _read_table(join_calendar(table, request.names), first, found, request)
        except InputError as error:  # A workbook's later sheets are often summaries, with headers of their own.
            if any(table.tag) or [c.name for c in table.columns] == [c.name for c in first.columns]:
                raise
            request.warnings.append(f"Sheet {quoted(table.name)} is not read. {error}")
    absent = [name for name, role in request.roles.items() if role != "voltage" and name not in map(key, found.roles)]
    if absent and not request.voltages:
        raise InputError(f"--profile-column names {listing(absent)}, but {found.source} has no such column.")
    if not found.channels:
        raise InputError(_nothing(found, request))
    exports = any(each.tag.way == EXPORT for each in found.channels)
    if inputs.export_label and not exports and not request.voltages:
        request.warnings.append(f"No row of {found.source} has the --export-label {listing(inputs.export_label)}.")
    if "direction" not in found.roles.values() and not exports:
        for channel in found.channels:  # "Consumption" then heads the values of generators too.
            channel.tag = channel.tag._replace(way=NET)
    request.warnings.extend(found.warnings())
    return found


def _nothing(found: Readings, request: Request) -> str:
    if found.skipped:
        return f"{found.source} has no meter of --meter-map, only {listing(sorted(found.skipped))}. Check the ids."
    wanted, units = ("voltages", '"V" or "pu"') if request.voltages else ("active power or energy", '"kW" or "kWh"')
    others = [quoted(name) for name, role in found.roles.items() if role == "not used"] + sorted(found.unwanted)
    return (
        f"{found.source} has no column of {wanted} with any value"
        + (f", and {listing(others)} is not known as one" if others else "")
        + f". Head one {units}, or name it with --profile-column value=NAME."
    )


def _read_table(table: Table, first: Table, found: Readings, request: Request) -> None:
    roles = find_roles(table, request)
    table.check_complete(roles.used, roles.values)
    moments = read_moments(table, roles.time, roles.clock, request.inputs, request.warnings)
    channels = []
    for match, column, tag, rows, values in _runs(table, roles, request):
        label = f"{match.label}: {column.name}" if roles.ids else column.name
        if not match.owner and not request.voltages:
            found.skipped.add(match.id)
        elif not request.wants(tag):
            found.unwanted.add(
                quoted(column.name if tag.part == "v" else label) if not roles.ids else "other quantities"
            )
        elif not np.isnan(values).all():
            channels.append(Channel(match.owner or match.id, match.id, label, tag, rows, values))
    if request.voltages and any(each.tag.part for each in channels) and not roles.ids:
        channels = [each for each in channels if each.tag.part or each.tag.unit]  # Beside "m (V)", "m (A)" is amperes.
    elif not request.voltages:
        labels.settle_units(table, roles, channels, request)
    for column, role in roles.labels.items():
        if role == "phase" and roles.ids and is_one_digit_each(column, roles.ids):
            found.one_digit.update(channel.meter for channel in channels)
    start = int(moments.ticks.min())
    copies = (
        {(table.book, start, each.meter, each.tag._replace(unit=None)) for each in channels} if table.book else set()
    )
    if copies & found.sheets:
        again = f"not {quoted(table.name)}, which has the same meters and times"
        request.warnings.append(f"Only sheet {quoted(first.name)} of {table.book} is read for them, {again}.")
        return
    found.add(table, roles.clock or roles.time, moments, channels, "value" in request.roles.values())
    found.sheets |= copies
    found.roles |= _described(table, roles, request)


def _described(table: Table, roles: Roles, request: Request) -> dict[str, str]:
    found = {c.name: "not used" for c in table.columns if not words.is_unnamed(c.name)}
    found |= {column.name: "ignored" for column, role in request.told(table).items() if role == "ignore"}
    found |= {column.name: "direction" if role == "label" else role for column, role in roles.labels.items()}
    for column, tag in roles.values.items():
        found[column.name] = labels.described(tag) if roles.ids else "a meter's values"
    single = ((roles.time, "date" if roles.clock else "time"), (roles.clock, "time"), (roles.ids, "id"))
    return found | {column.name or "(no name)": role for column, role in single if column}


def _runs(table: Table, roles: Roles, request: Request) -> Iterator[tuple[Match, Column, Tag, np.ndarray, np.ndarray]]:
    """The rows and values of each meter, for each thing that the headers and labels say of them."""
    ids, columns = roles.ids, list(roles.values)
    if ids and (nameless := ids.holds("")).any():
        raise table.fault(int(nameless.argmax()), ids, "is no id. Name the meter, or remove the row.")
    spellings = ids.texts.to_pylist() if ids else [column.name for column in columns]
    matches = request.names.resolve(spellings, table.source)
    if ids and table.columns.count(ids):  # A cell that names no known meter is an id as it stands.
        matches = {text: match if match.owner else Match("", text, text, Tag()) for text, match in matches.items()}
    said = {column: labels.tags(table, column, role, request) for column, role in roles.labels.items()}
    groups = _groups([column for column in (ids, *said) if column], len(table.rows))
    seen: dict[tuple[str, Tag], Column] = {}
    for column, numbers in zip(columns, read_numbers(table, columns, request.warnings) if columns else (), strict=True):
        for rows in groups:
            match = matches[spellings[ids.codes[rows[0]]] if ids else column.name]
            tag = roles.values[column].joined(match.tag)
            for note in (tags[each.codes[rows[0]]] for each, tags in said.items()):
                # Beside a column of reactive power, a column of units speaks of the active power.
                beside = roles.values[column].part == "q" and note.part == "p" and len(columns) > 1
                tag = tag and tag.joined(note._replace(part="", unit=None) if beside else note)
            if tag is None:
                problem = f"has a unit or phase in its row that contradicts the header {quoted(column.name)}. Keep one."
                raise table.fault(rows[0], ids or column, problem)
            rival = seen.setdefault((match.owner, tag._replace(unit=None, part=tag.part or "p")), column)
            if match.owner and rival is not column and request.wants(tag):
                both = f"{quoted(rival.name)} and {quoted(column.name)}"
                raise InputError(f"{table.source}: columns {both} both give the power of {match.owner}. Keep one.")
            yield match, column, table.tag.joined(tag) or tag, rows, numbers[column.codes[rows]]


def _groups(columns: list[Column], count: int) -> list[np.ndarray]:
    """The rows that are alike in all these columns."""
    groups = columns[0].codes if columns else np.zeros(count, dtype=np.int32)
    for column in columns[1:]:
        groups = pd.factorize(groups.astype(np.int64) * len(column.cells) + column.codes)[0]
    order = np.argsort(groups.astype(np.min_scalar_type(groups.max())), kind="stable").astype(np.int32)
    return [rows for rows in np.split(order, np.cumsum(np.bincount(groups))[:-1]) if len(rows)]
