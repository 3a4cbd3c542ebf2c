"""Excel workbooks."""

import warnings as python_warnings
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import openpyxl

from phaseswap_pp.adapters.profiles.heading import HEAD_ROWS, find_heading, no_heading
from phaseswap_pp.adapters.profiles.merges import merged_ranges, spread_across, spread_down
from phaseswap_pp.adapters.profiles.names import Names
from phaseswap_pp.adapters.profiles.table import Column, Table, quoted, spelled
from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.runtime import input_limits, text_files

_EXCEL_ROWS = 1 << 20


def read_workbook(path: Path, names: Names, warnings: list[str]) -> Table:
    text_files.check_workbook(path)
    try:
        with path.open("rb") as stream, python_warnings.catch_warnings():
            python_warnings.simplefilter("ignore")  # Of styles and extensions, which hold no data.
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
            return _first_table(book, str(path), names, warnings)
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in openpyxl with almost any exception.
        raise InputError(f"{path} cannot be read as an Excel workbook ({error}). Save it again as .xlsx.") from error


def _first_table(book: Any, source: str, names: Names, warnings: list[str]) -> Table:
    sheets = sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
    merges = {sheet: merged_ranges(sheet) for sheet in sheets}
    heads = [spread_across(_head(sheet), merges[sheet], names) for sheet in sheets]
    found = [
        (sheet, heading, list(head)[heading.last_row], list(head.values()))
        for sheet, head in zip(sheets, heads, strict=True)
        if (heading := find_heading(list(head.values()), names))
    ]
    if not found:
        raise no_heading(source, next((list(head.values()) for head in heads if head), []))
    # A cover sheet may have dates and numbers too, but names no load.
    found.sort(key=lambda each: not any(names.knows(cell) for row in each[3][:20] for cell in row))
    (sheet, heading, last, _), *others = found
    if others:
        unread = listing([quoted(other[0].title) for other in others])
        warnings.append(f"Only sheet {quoted(sheet.title)} of {source} is read, not {unread}.")
    rows, numbers = [], []
    for number, row in enumerate(sheet.iter_rows(min_row=last + 1, max_row=_EXCEL_ROWS, values_only=True), last + 1):
        if row.count(None) < len(row):
            rows.append(list(row))
            numbers.append(number)
            if len(rows) * len(row) > input_limits.MAX_SERIES_VALUES:
                input_limits.check_steps(len(rows), len(row))
    merged = spread_down(rows, numbers, merges[sheet])
    cells = zip_longest(heading.names, zip_longest(*rows))
    columns = [Column.of_objects(name or "", column or [None] * len(rows)) for name, column in cells]
    return Table(source, columns, np.array(numbers, dtype=int), caption=heading.caption, merged=merged)


def _head(sheet: Any) -> dict[int, list[str]]:
    """The first rows that hold anything, by their numbers."""
    sheet.reset_dimensions()  # Some writers state them wrongly.
    rows = enumerate(islice(sheet.iter_rows(values_only=True), 10 * HEAD_ROWS), 1)
    filled = ((number, cells) for number, row in rows if any(cells := list(map(spelled, row))))
    return dict(islice(filled, HEAD_ROWS))
