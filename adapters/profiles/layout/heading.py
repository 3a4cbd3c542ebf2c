"""Finds the header among the first rows of a file."""

import re
from typing import NamedTuple

from phaseswap_pp.adapters.profiles import words
from phaseswap_pp.adapters.profiles.dates import has_date, is_moment
from phaseswap_pp.adapters.profiles.layout.table import quoted
from phaseswap_pp.adapters.profiles.names import Names, key
from phaseswap_pp.errors import InputError

HEAD_ROWS = 200  # How many rows that hold anything are searched.
SEVERAL = 3  # More times than this in one row are no start and end.
_NUMBER = re.compile(r"[-+]?[\d.,]*\d(e[-+]?\d+)?", re.IGNORECASE)


class Clues(NamedTuple):
    """What marks a header."""

    names: Names
    headers: frozenset[str] = frozenset()  # The columns that the user names.
    wanted: str = ""  # What the header must have, if not a time.


class Heading(NamedTuple):
    names: list[str]
    last_row: int  # The data follow this row.
    caption: str


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def find_heading(rows: list[list[str]], clues: Clues) -> Heading | None:
    """`rows` are trimmed, and none is empty."""
    width = max(map(len, rows), default=0)
    rows = [row + [""] * (width - len(row)) for row in rows]
    names = clues.names
    told = [at for at, row in enumerate(rows) if clues.headers & set(map(key, row)) and sum(map(bool, row)) > 1]
    if clues.wanted:
        return Heading(rows[told[0]], told[0], "") if told else None
    _lift_index_name(rows, names)
    at = _named_time(rows, names)
    at = _unnamed_time(rows, names) if at is None else at
    if (at := min(told, default=None) if at is None else at) is None:
        return None
    header, last = rows[at], at
    if at and _qualifies(header, names) and any(map(names.knows, rows[at - 1])):
        header = _stacked(rows[at - 1], header)
    elif at and all(" ".join(words.words(cell)) in words.UNITS for cell in rows[at - 1] if cell):
        header = _stacked(header, rows[at - 1])
    while last + 1 < len(rows) and _is_subheading(header, rows[last + 1]):
        last += 1
        header = _stacked(header, rows[last])
    return Heading(header, last, " ".join(cell for row in rows[:at] for cell in row if cell))


def no_heading(source: str, rows: list[list[str]], clues: Clues) -> InputError:
    if not rows:
        return InputError(f"{source} is empty.")
    if clues.wanted:
        return InputError(f"{source} has no header with {clues.wanted}.")
    if any(sum(map(is_moment, row)) > SEVERAL for row in rows):
        return sideways(source)
    return InputError(
        f"{source} has no header with a time column; it starts with {quoted(' '.join(rows[0]))}. Head it "
        '"time" and a name for each load, or "time, id, value", or pass --profile-column time=NAME.'
    )


def sideways(source: str) -> InputError:
    return InputError(f"{source} has times across its columns. Transpose it, or give each row a date and a whole day.")


def _lift_index_name(rows: list[list[str]], names: Names) -> None:
    """Below several levels of columns, pandas gives the index's name a row of its own."""
    for at in range(2, len(rows) - 1):
        levels = rows[at - 2 : at]
        alone = not any(rows[at][1:]) and words.is_time_name(rows[at][0]) and _fills(rows[at + 1], [0])
        if alone and all(any(row[1:]) and not _has_times(row, names) for row in levels):
            levels[0][0], levels[1][0], rows[at][0] = "", rows[at][0], ""
            return


def _has_times(row: list[str], names: Names) -> bool:
    """As a row of data has. The clock times that head a day's columns do not count."""
    times = [cell for cell in row if is_moment(cell) and not names.knows(cell)]
    return bool(times) and (len(times) <= SEVERAL or any(map(has_date, times)))


def _named_time(rows: list[list[str]], names: Names) -> int | None:
    """The last row that names a time column before the data begin: details above the table may name one too."""
    found, data_rows = None, 0
    found_times: list[int] = []
    for at, row in enumerate(rows):
        data_rows += _fills(row, found_times) and any(is_number(c) for k, c in enumerate(row) if k != found_times[0])
        if data_rows > 1:
            break
        times = [k for k, cell in enumerate(row) if not is_number(cell) and words.is_time_name(cell)]
        if (
            not times
            or sum(map(bool, row)) <= 1
            or (found is not None and row == rows[found])
            or _has_times(row, names)
        ):
            continue
        # Units may come between a header and its data, but "Interval, 15" is a header only directly above them.
        detail = any(is_number(cell) and not names.knows(cell) for cell in row)
        below = rows[at + 1 : at + (2 if detail else 5)]
        if any(_fills(other, times) for other in below) or (not below and found is None):
            found, found_times, data_rows = at, times, 0
    return found


def _fills(row: list[str], times: list[int]) -> bool:
    return any(is_number(row[k]) or is_moment(row[k]) for k in times)


def _unnamed_time(rows: list[list[str]], names: Names) -> int | None:
    """The row above the first that has a time and a number; or else one that leaves step numbers unnamed."""
    for at in range(len(rows)):
        if all(_has_times(each, names) and sum(map(bool, each)) > 1 for each in rows[at : at + 2]) and any(
            is_number(cell) and not is_moment(cell) for each in rows[at : at + 2] for cell in each
        ):
            if at > 1 and _is_subheading(rows[at - 2], rows[at - 1]):
                return at - 2
            return at - 1 if at and any(rows[at - 1][1:]) and not _has_times(rows[at - 1], names) else None
    return next((at for at, row in enumerate(rows) if words.is_unnamed(row[0]) and any(map(names.knows, row))), None)


def _qualifies(row: list[str], names: Names) -> bool:
    """Whether a row gives units or phases, and no more."""
    cells = [cell for cell in row if cell and not words.is_time_name(cell)]
    return bool(cells) and all(any(words.tag_of(cell) or ()) and not names.knows(cell) for cell in cells)


def _is_subheading(header: list[str], row: list[str]) -> bool:
    """A row of units or phases. Unlike data, it has no time and no number."""
    if any(is_number(cell) or is_moment(cell) for cell in row) or row == header:
        return False
    said = {word for cell in row for word in words.words(cell)}
    return not said or bool(said & words.WORDS["other"]) or any(any(words.tag_of(cell) or ()) for cell in row)


def _stacked(upper: list[str], lower: list[str]) -> list[str]:
    names, group = [], ""
    for above, below in zip(upper, lower, strict=True):
        group = above or group  # Merged cells name only their first column.
        if words.is_time_name(above):
            names.append(f"{above} {below}" if words.is_time_name(below) else above)
        elif words.is_time_name(below):
            names.append(below)
        else:
            names.append(f"{group} {below}".strip() if words.words(below) else above)
    return names
