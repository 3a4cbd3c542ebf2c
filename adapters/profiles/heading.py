"""Finds the header among the first rows of a file."""

import re
from typing import NamedTuple

from phaseswap_pp.adapters.profiles import words
from phaseswap_pp.adapters.profiles.dates import has_clock, has_date
from phaseswap_pp.adapters.profiles.names import Names
from phaseswap_pp.adapters.profiles.table import quoted
from phaseswap_pp.errors import InputError

HEAD_ROWS = 200  # How many rows that hold anything are searched.
_NUMBER = re.compile(r"[-+]?[\d.,]*\d(e[-+]?\d+)?", re.IGNORECASE)


class Heading(NamedTuple):
    names: list[str]
    last_row: int  # The data follow this row.
    named_time: bool


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_moment(cell: str) -> bool:
    return has_clock(cell) or has_date(cell)


def find_heading(rows: list[list[str]], names: Names) -> Heading | None:
    """`rows` are trimmed, and none is empty."""
    width = max(map(len, rows), default=0)
    rows = [row + [""] * (width - len(row)) for row in rows]
    named = _named_time(rows, names)
    at = _unnamed_time(rows, names) if named is None else named
    if at is None:
        return None
    header, last = rows[at], at
    if at and _qualifies(header, names) and any(map(names.knows, rows[at - 1])):
        header = _stacked(rows[at - 1], header)
    elif at and all(cell.casefold() in words.UNITS for cell in rows[at - 1] if cell):
        header = _stacked(header, rows[at - 1])
    while last + 1 < len(rows) and _is_subheading(header, rows[last + 1], names):
        last += 1
        header = _stacked(header, rows[last])
    return Heading(header, last, named is not None)


def no_heading(source: str, rows: list[list[str]]) -> InputError:
    if not rows:
        return InputError(f"{source} is empty.")
    if any(sum(map(is_moment, row)) > 3 for row in rows):
        return sideways(source)
    return InputError(
        f"{source} has no header with a time column; it starts with {quoted(' '.join(rows[0]))}. Head it "
        '"time" and a name for each load, or "time, id, value".'
    )


def sideways(source: str) -> InputError:
    return InputError(f"{source} has its times across the columns. Transpose it, so that each time has a row.")


def _has_times(row: list[str], names: Names) -> bool:
    return any(is_moment(cell) and not names.knows(cell) for cell in row)


def _named_time(rows: list[list[str]], names: Names) -> int | None:
    """The last row that names a time column: details above the table may name a date too."""
    found = None
    for at, row in enumerate(rows):
        if sum(map(bool, row)) < 2 or (found is not None and row == rows[found]):
            continue
        below = rows[at + 1 : at + 4]
        times = [k for k, cell in enumerate(row) if not is_number(cell) and words.is_time_name(cell)]
        heads = any(is_number(other[k]) or is_moment(other[k]) for k in times for other in below)
        if times and (heads or (not below and found is None)) and not _has_times(row, names):
            found = at
    return found


def _unnamed_time(rows: list[list[str]], names: Names) -> int | None:
    """The row above the first that has a time and a number; or else one that leaves step numbers unnamed."""
    for at in range(len(rows)):
        if all(any(map(is_moment, each)) and sum(map(bool, each)) > 1 for each in rows[at : at + 2]) and any(
            is_number(cell) and not is_moment(cell) for each in rows[at : at + 2] for cell in each
        ):
            if at > 1 and _is_subheading(rows[at - 2], rows[at - 1], names):
                return at - 2
            return at - 1 if at and sum(map(bool, rows[at - 1][1:])) else None
    return next((at for at, row in enumerate(rows) if words.is_unnamed(row[0]) and any(map(names.knows, row))), None)


def _qualifies(row: list[str], names: Names) -> bool:
    """Whether a row gives units or phases, and no more."""
    cells = [cell for cell in row if cell and not words.is_time_name(cell)]
    return bool(cells) and all(any(words.tag_of(cell) or ()) and not names.knows(cell) for cell in cells)


def _is_subheading(header: list[str], row: list[str], names: Names) -> bool:
    """A row of units or phases. Unlike data, it has no time and no number."""
    if any(is_number(cell) or is_moment(cell) for cell in row) or row == header:
        return False
    return any(any(words.tag_of(cell) or ()) for cell in row) and any(map(bool, header))


def _stacked(upper: list[str], lower: list[str]) -> list[str]:
    names, group = [], ""
    for above, below in zip(upper, lower, strict=True):
        group = above or group  # Merged cells name only their first column.
        if words.is_time_name(above) or (words.is_time_name(below) and not above):
            names.append(above or below)
        elif words.is_time_name(below) and words.words(below)[0] not in words.ELAPSED_SECONDS:
            names.append(below)
        else:
            names.append(f"{group} {below}".strip() if words.words(below) else above)
    return names
