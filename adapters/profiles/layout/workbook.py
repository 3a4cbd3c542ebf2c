"""Excel workbooks."""

import re
from dataclasses import replace
from itertools import islice, zip_longest
from numbers import Real
from pathlib import Path

import numpy as np
import openpyxl
from openpyxl.worksheet._read_only import ReadOnlyWorksheet

from phaseswap_pp.adapters.profiles.layout.heading import HEAD_ROWS, Clues, find_heading, no_heading
from phaseswap_pp.adapters.profiles.layout.table import Column, Table, quoted, spelled
from phaseswap_pp.adapters.profiles.words import IMPORT, NET, Tag, tag_of
from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.runtime import input_limits, text_files
from phaseswap_pp.runtime.quiet import no_warnings

_MERGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})["']""")
_EXCEL_ROWS = 1 << 20


def read_workbook(path: Path, clues: Clues, warnings: list[str]) -> list[Table]:
    text_files.check_workbook(path)
    try:
        with path.open("rb") as stream, no_warnings():  # Of styles and extensions, which hold no data.
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
            found = {sheet: table for sheet in book.worksheets if (table := _table(sheet, str(path), clues))}
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in openpyxl with almost any exception.
        raise InputError(f"{path} cannot be read as an Excel workbook ({error}). Save it again as .xlsx.") from error
    if not found:
        raise no_heading(str(path), [book.sheetnames], clues)
    merits = {}
    for sheet, table in found.items():  # A cover sheet may have dates and numbers too, but names no load.
        texts = [sheet.title, *(text for column in table.columns for text in (column.name, *column.sample(500)))]
        merits[table] = (any(map(clues.names.knows, texts)), sheet.sheet_state == "visible")
    tables = [table for table in merits if merits[table] == max(merits.values())]
    if unread := [quoted(table.name) for table in merits if table not in tables]:
        warnings.append(f"These sheets of {path} are hidden or name no load, and are not read: {listing(unread)}.")
    if len(tables) == 1:
        return [replace(tables[0], name=tables[0].name if clues.names.knows(tables[0].name) else path.stem)]
    tags = [Tag() if clues.names.knows(t.name) else tag_of(t.name, strict=False) or Tag() for t in tables]
    if not any(tag.way == IMPORT for tag in tags):  # A sheet called "Export" is mostly just that.
        tags = [tag._replace(way=NET) for tag in tags]
    return [
        replace(table, source=f"{path}, sheet {quoted(table.name)}", book=str(path), tag=tag._replace(register=""))
        for table, tag in zip(tables, tags, strict=True)
    ]


def _table(sheet: ReadOnlyWorksheet, source: str, clues: Clues) -> Table | None:
    sheet.reset_dimensions()  # Some writers state them wrongly.
    rows: dict[int, list[object]] = {}  # Those that hold anything, by their numbers.
    for number, row in enumerate(sheet.iter_rows(max_row=_EXCEL_ROWS, values_only=True), 1):
        if any(map(spelled, row)):
            rows[number] = list(row)
            if len(rows) * len(row) > input_limits.MAX_SERIES_VALUES:
                input_limits.check_steps(len(rows), len(row))
    spread = _spread(sheet, rows, clues)
    heading = find_heading([list(map(spelled, row)) for row in islice(rows.values(), HEAD_ROWS)], clues)
    if heading is None:
        return None
    numbers = list(rows)[heading.last_row + 1 :]
    cells = zip_longest(heading.names, zip_longest(*(rows[number] for number in numbers)))
    columns = [Column.of_objects(name or "", column or [None] * len(numbers)) for name, column in cells]
    merged = {at: row for at, row in spread if numbers and row >= numbers[0]}
    return Table(source, columns, np.array(numbers, dtype=int), sheet.title, caption=heading.caption, merged=merged)


def _spread(sheet: ReadOnlyWorksheet, rows: dict[int, list[object]], clues: Clues) -> list[tuple[int, int]]:
    """Gives a merged cell's value to all its cells, unless it is a title. Returns where a number was spread down."""
    with sheet._get_source() as stream:  # openpyxl lists merged cells only if it builds every cell.
        merges = [openpyxl.utils.range_boundaries(text.decode()) for text in _MERGE.findall(stream.read())]
    width, numbers, spread = max(map(len, rows.values()), default=0), np.array(list(rows)), []
    for left, top, right, bottom in merges:
        if left > len(rows.get(top, [])) or (value := rows[top][left - 1]) is None:
            continue
        if isinstance(value, Real) and bottom > top:
            spread.append((left - 1, top))
        heads = isinstance(value, str) and tag_of(value) is not None
        end = min(right, width) if heads or clues.names.knows(spelled(value)) else left
        for number in numbers[numbers.searchsorted(top) : numbers.searchsorted(bottom, "right")]:
            rows[number] += [None] * (end - len(rows[number]))
            rows[number][left - 1 : end] = [value] * (end - left + 1)
    return spread
