"""A workbook's merged cells, of which only the first holds the value."""

import re
from bisect import bisect_left, bisect_right
from numbers import Real
from typing import Any, NamedTuple

from openpyxl.utils import range_boundaries

from phaseswap_pp.adapters.profiles import words
from phaseswap_pp.adapters.profiles.names import Names

_MERGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})["']""")
_BLOCK_BYTES = 1 << 20
_OVERLAP_BYTES = 200


class Merge(NamedTuple):
    """Columns and rows count from 1, and include the last."""

    left: int
    top: int
    right: int
    bottom: int


def merged_ranges(sheet: Any) -> list[Merge]:
    """From the sheet's XML: openpyxl lists them only if it loads every cell at once."""
    found, tail = set(), b""
    with sheet._get_source() as stream:
        while block := stream.read(_BLOCK_BYTES):
            found.update(_MERGE.findall(tail + block))
            tail = block[-_OVERLAP_BYTES:]
    return sorted(Merge(*range_boundaries(text.decode())) for text in found)


def spread_across(head: dict[int, list[str]], merges: list[Merge], names: Names) -> dict[int, list[str]]:
    """Gives a merged id, unit or phase to every column below it. A title stays one cell."""
    width = max(map(len, head.values()), default=0)
    for left, top, right, _ in merges:
        row = head.get(top, [])
        if right > left <= len(row) and (names.knows(text := row[left - 1]) or words.tag_of(text) is not None):
            row[left : min(right, width)] = [text] * (min(right, width) - left)
    return head


def spread_down(rows: list[list[Any]], numbers: list[int], merges: list[Merge]) -> dict[int, int]:
    """Gives a merged time or id to every row beside it. Returns, by column, a row where a number was spread."""
    spread: dict[int, int] = {}
    for left, top, _, bottom in merges:
        first, end = bisect_left(numbers, top), bisect_right(numbers, bottom)
        if end - first < 2 or numbers[first] != top or left > len(rows[first]):
            continue
        if isinstance(value := rows[first][left - 1], Real):
            spread.setdefault(left - 1, top)
        for row in rows[first + 1 : end]:
            row.extend([None] * (left - len(row)))
            row[left - 1] = value
    return spread
