"""The columns of the long form: ids, phases, units and values."""

from collections import defaultdict

import numpy as np
import pandas as pd

from phaseswap_pp.adapters.profiles import words
from phaseswap_pp.adapters.profiles.heading import is_number
from phaseswap_pp.adapters.profiles.names import Names
from phaseswap_pp.adapters.profiles.numbers import holds_numbers
from phaseswap_pp.adapters.profiles.table import Column, quoted
from phaseswap_pp.errors import InputError, listing

_HEAD_IT = 'head it "kW", "kWh" or "multiplier"'


def id_column(columns: list[Column], names: Names, source: str) -> Column | None:
    """The column that names the most devices, among those whose header or text suggests ids. None in the wide form."""
    headed = [column for column in columns if names.knows(column.name) and not words.is_unnamed(column.name)]
    if len(columns) < 2 or any(words.tag_of(c.name) is None and words.id_rank(c.name) is None for c in headed):
        return None
    merits = {}
    for column in columns:
        announced, worded = words.id_rank(column.name) is not None, not all(map(is_number, column.sample()))
        if is_phase_column(column) or not (worded or (announced and column not in headed)):
            continue
        labels = column.distinct()
        share = sum(map(names.knows, labels)) / max(len(labels), 1)
        if share or (announced and not headed and (worded or all(map(str.isdecimal, labels)))):
            # "load" may head ids or values.
            merits[column] = (share, worded, announced, words.tag_of(column.name) is None)
    best = [column for column, merit in merits.items() if merit == max(merits.values())]
    best.sort(key=lambda column: (words.id_rank(column.name) or 0, column.name))
    if best and merits[best[0]][0] and len({tuple(map(names.owners, column.sample())) for column in best}) > 1:
        rivals = listing([quoted(column.name) for column in best])
        raise InputError(f"{source}: the columns {rivals} name different loads in the same rows. Keep one.")
    return best[0] if best else None


def is_phase_column(column: Column) -> bool:
    return _is_headed(column, words.PHASE)


def counts_phases(column: Column, ids: Column) -> bool:
    return "phases" in words.words(column.name) and not _says_unit(column.name) and has_one_digit_per_id(column, ids)


def has_one_digit_per_id(column: Column, ids: Column) -> bool:
    """Whether a column of phases gives each id just one of 1, 2 and 3, as a count of its phases would."""
    if not {cell.removesuffix(".0") for cell in column.distinct()} <= {"1", "2", "3"}:
        return False
    pairs = (ids.coded[0].astype(np.int64) * len(column.coded[1]) + column.coded[0])[~column.empty()]
    owners = pd.unique(pairs) // len(column.coded[1])
    return len(np.unique(owners)) == len(owners)


def is_unit_column(column: Column) -> bool:
    return _is_headed(column, words.UNIT) or (
        _is_headed(column, words.QUANTITY) and any(map(_says_unit, column.distinct()))
    )


def value_columns(columns: list[Column], unit: str | None, source: str) -> list[Column]:
    """One column for each phase and part, by its header; or else the only column of numbers."""
    columns = [column for column in columns if not _says(column, words.OTHER_QUANTITY)]
    named = [
        column
        for column in columns
        if _says_unit(column.name) or (column.name and words.tag_of(column.name) is not None and holds_numbers(column))
    ]
    if all(_tag(column).part == "q" for column in named):
        named += [c for c in columns if c not in named and not _says(c, words.ASIDE) and holds_numbers(c)]
    named = named or [column for column in columns if column.name and words.tag_of(column.name) is not None][:1]
    if not named:
        raise InputError(
            f"{source} has times and ids but no column of active power or energy. Add one, and {_HEAD_IT}; apparent "
            "power, currents and cumulative readings are not read."
        )
    rivals = defaultdict(list)
    for column in named:
        rivals[_tag(column).phases, _tag(column).part == "q"].append(column)
    return [_chosen(group, unit, source) for group in rivals.values()]


def _chosen(rivals: list[Column], unit: str | None, source: str) -> Column:
    """Among rivals, only a header that is wholly understood and names its unit wins."""
    if len(rivals) == 1:
        return rivals[0]
    kinds = {column: tag.unit.kind for column in rivals if (tag := words.tag_of(column.name)) and tag.unit}
    plain = [column for column, kind in kinds.items() if kind != "multiplier" and (kind == unit or len(kinds) == 1)]
    if len(plain) != 1 or any(_says(column, words.EXPORT) for column in rivals):
        raise InputError(
            f"{source}: any of the columns {listing([quoted(column.name) for column in rivals])} could hold the "
            f"values. Keep one, with the net power or energy, and {_HEAD_IT}."
        )
    return plain[0]


def _says(column: Column, vocabulary: frozenset[str]) -> bool:
    return not vocabulary.isdisjoint(words.words(column.name))


def _is_headed(column: Column, vocabulary: frozenset[str]) -> bool:
    beside = {"of", "measure", "id", "name", "code", "reading", "value"}
    return _says(column, vocabulary) and set(words.words(column.name)) <= vocabulary | beside


def _tag(column: Column) -> words.Tag:
    return words.tag_of(column.name, strict=False) or words.Tag()


def _says_unit(text: str) -> bool:
    tag = words.tag_of(text, strict=False)
    return tag is None or bool(tag.unit or tag.part)
