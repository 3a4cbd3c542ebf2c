"""Rows that are marked as import or export, and their net power."""

from collections.abc import Callable

import numpy as np

from phaseswap_pp.adapters.profiles import words
from phaseswap_pp.adapters.profiles.heading import is_number
from phaseswap_pp.adapters.profiles.names import Names
from phaseswap_pp.adapters.profiles.table import Column, Table, quoted
from phaseswap_pp.errors import InputError, listing

IMPORT, NET, EXPORT = 1, 0, -1


def direction_column(columns: list[Column], names: Names, source: str) -> Column | None:
    found = [column for column in columns if not names.knows(column.name) and _tells_direction(column)]
    if len(found) > 1:
        rivals = listing([quoted(column.name) for column in found])
        raise InputError(f"{source}: any of the columns {rivals} could tell import from export. Keep one.")
    return found[0] if found else None


def _tells_direction(column: Column) -> bool:
    said = set(words.words(column.name))
    if said & words.DIRECTION and said <= words.DIRECTION | {"energy", "power", "of", "code", "reading"}:
        return not column.empty().all()
    if said & words.ASIDE or not column.is_text or any(map(is_number, column.sample())):
        return False
    return EXPORT in map(_direction_of, column.distinct(20))


def _direction_of(cell: str) -> int | None:
    said = words.words(cell)
    if words.tag_of(cell, also=words.IMPORT | words.EXPORT) is None:
        return None
    ways = {IMPORT: words.IMPORT, EXPORT: words.EXPORT, NET: frozenset({"net"})}
    found = [way for way, vocabulary in ways.items() if vocabulary.intersection(said)]
    return found[0] if len(found) == 1 else None


def read_directions(table: Table, column: Column) -> np.ndarray:
    codes, labels = column.coded
    ways = []
    for code, label in enumerate(labels):
        if (way := _direction_of(label.as_py())) is None:
            problem = "is no direction. Give import, export or net, or remove the column."
            raise table.fault(int((codes == code).argmax()), column, problem)
        ways.append(way)
    return np.array(ways, dtype=np.int8)[codes]


def netted(
    fill: Callable[[np.ndarray, np.ndarray], np.ndarray],
    slots: np.ndarray,
    values: np.ndarray,
    against: np.ndarray,
    *,
    signed: bool,
    about: str,
) -> np.ndarray:
    """A profile whose rows `against` run against the device. `signed` is whether they may be subtracted."""
    remedy = "Give one net value for each time, with no column of directions."
    flowing = np.nan_to_num(values[against]).any()
    if flowing and (against.all() or not signed or (values < 0).any()):
        why = "no others" if against.all() else "negative values" if signed else "reactive power or multipliers"
        raise InputError(f"{about} rows against its usual direction, and {why}, so their sign is in doubt. {remedy}")
    along_at, against_at = np.unique(slots[~against]), np.unique(slots[against])
    if not np.isin(against_at, along_at).any():
        return fill(slots, np.where(against, 0 - values, values))
    if flowing and not np.array_equal(along_at, against_at):
        raise InputError(f"{about} both an import and an export row at some times, but not at all. {remedy}")
    along = fill(slots[~against], values[~against])
    return along - fill(slots[against], values[against]) if flowing else along
