"""CSV, with any delimiter."""

import csv
import io
import re
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from phaseswap_pp.adapters.profiles.heading import HEAD_ROWS, Heading, find_heading, no_heading
from phaseswap_pp.adapters.profiles.names import Names
from phaseswap_pp.adapters.profiles.numbers import holds_numbers
from phaseswap_pp.adapters.profiles.table import PADDING, Column, Table
from phaseswap_pp.errors import InputError
from phaseswap_pp.runtime import text_files

_DELIMITERS = "\t;,|~^ "
_HEAD_CHARACTERS = 1 << 18
_HEAD_LINES = 20  # However long they are.
_MOST_HEAD_CHARACTERS = 1 << 24
_BLOCK_BYTES = 1 << 24


def read_delimited(path: Path, names: Names) -> Table:
    text = text_files.read_text(path)
    if "\0" in text:
        raise InputError(f"{path} is not text. Give profiles as CSV, .xlsx or Parquet.")
    head = _head(text)
    declared = re.match(r'\s*"?sep=(.)', head, re.IGNORECASE)
    delimiter, heading, lines, width = _sniff(head, declared[1] if declared else _DELIMITERS, names, str(path))
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +$|(?<= ) +", "", text)
    data = text.encode()
    del text
    start = 0
    for _ in range(lines):
        start = data.find(b"\n", start) + 1 or len(data)
    if start == len(data):
        raise InputError(f"{path} has a header but no rows of data.")
    count = data.count(b"\n", start) + (not data.endswith(b"\n"))
    cells, ragged = _parse(pa.py_buffer(data)[start:], delimiter, width, path)
    del data
    rows = np.arange(lines + 1, lines + 1 + len(cells[0]) + len(ragged), dtype=np.int32)
    short = _mend(cells, ragged, rows, path) if ragged else {}
    titles = (heading.names + [""] * width)[: len(cells)]
    table = Table(
        str(path), [Column.of_text(title, cells.pop(0)) for title in titles], rows, delimiter, heading.caption, short
    )
    _check_shape(table, heading, lines_lost=len(rows) < count)
    return table


def _head(text: str) -> str:
    if len(text) <= _HEAD_CHARACTERS:
        return text
    end = 0
    for _ in range(_HEAD_LINES):
        end = text.find("\n", end) + 1 or len(text)
    return text[: min(max(end, text.rfind("\n", 0, _HEAD_CHARACTERS) + 1), _MOST_HEAD_CHARACTERS)]


def _sniff(head: str, delimiters: str, names: Names, source: str) -> tuple[str, Heading, int, int]:
    """The delimiter under which a header appears, that header, the lines up to its end, and the cells in a row."""
    found: list[tuple[tuple[bool, int, int], tuple[str, Heading, int, int]]] = []
    widest: list[list[str]] = []
    for delimiter in delimiters:
        if delimiter not in head or not delimiter.isascii() or delimiter == '"' or (delimiter == " " and found):
            continue
        rows, ends = _rows(head, delimiter)
        heading = find_heading(rows, names)
        if delimiter != " " and max(map(len, rows), default=0) > max(map(len, widest), default=0):
            widest = rows
        if heading is None:
            continue
        named = max(k + 1 for k, name in enumerate(heading.names) if name)
        widths = [len(row) for row in rows[heading.last_row + 1 :]]
        width = max(named, max(sorted(set(widths)), key=widths.count, default=0))
        # A title such as "Load by date" splits at its spaces too.
        if delimiter != " " or (widths and widths.count(named) > len(widths) / 2):
            end = ends[
                heading.last_row
            ]  # Under another delimiter, a title may pass for a header, but it comes earlier.
            found.append(((bool(widths), end, named), (delimiter, heading, end, width)))
    if not found:
        raise no_heading(source, widest or [[line] for line in head.split("\n") if line.strip()])
    return max(found, key=lambda candidate: candidate[0])[1]


def _rows(head: str, delimiter: str) -> tuple[list[list[str]], list[int]]:
    """The first rows that hold anything, and the line on which each ends."""
    lines = (line.strip(" \n") if delimiter == " " else line for line in io.StringIO(head))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows, ends = [], []
    try:
        for row in reader:
            if any(cells := [cell.strip(PADDING) for cell in row]):
                rows.append(cells)
                ends.append(reader.line_num)
            if len(rows) == HEAD_ROWS:
                break
    except csv.Error:
        pass  # One endless cell: this is not the delimiter, or a quote is open, which the full reading reports.
    return rows, ends


def _parse(data: Any, delimiter: str, width: int, path: Path) -> tuple[list[Any], dict[int, list[str]]]:
    """The columns of the rows that have `width` cells, and the other rows by their position."""
    ragged = {}

    def set_aside(row: Any) -> str:
        ragged[row.number - 1] = row.text
        return "skip"

    titles = [str(index) for index in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(data),
            arrow_csv.ReadOptions(column_names=titles, block_size=_BLOCK_BYTES, use_threads=False),
            arrow_csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=set_aside
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(titles, pa.string()), check_utf8=False),
        )
        split = {at: next(csv.reader([row], delimiter=delimiter, skipinitialspace=True)) for at, row in ragged.items()}
    except (pa.ArrowInvalid, csv.Error) as error:
        raise InputError(f"{path} is not valid CSV. Look for a quotation mark that is never closed.") from error
    return table.columns, split


def _mend(cells: list[Any], ragged: dict[int, list[str]], rows: np.ndarray, path: Path) -> dict[int, int]:
    """Puts the ragged rows back in their places. Returns the number of cells in each that is short."""
    width = len(cells)
    for at, row in ragged.items():
        if any(cell.strip(PADDING) for cell in row[width:]):
            raise _too_long(str(path), rows[at])
    order = np.argsort(np.concatenate([np.delete(np.arange(len(rows)), list(ragged)), list(ragged)]), kind="stable")
    for k in range(width):
        extra = pa.array([row[k] if k < len(row) else "" for row in ragged.values()], pa.string())
        cells[k] = pa.chunked_array([*cells[k].chunks, extra]).take(order)
    return {int(rows[at]): len(row) for at, row in ragged.items() if len(row) < width}


def _too_long(source: str, row: int) -> InputError:
    return InputError(
        f"{source}, row {row} has more cells than the header has names. Name every column, and put a number with "
        "a decimal comma in quotes or use semicolons."
    )


def _check_shape(table: Table, heading: Heading, *, lines_lost: bool) -> None:
    named = max(k + 1 for k, name in enumerate(heading.names) if name)
    for column in table.columns[named:]:
        if holds_numbers(column):
            raise _too_long(table.source, table.rows[column.empty().argmin()])
    for column in table.columns if lines_lost else ():
        swallowed = np.asarray(pc.match_substring_regex(column.cells, rf"\n.*\x{ord(table.delimiter):02x}"))
        if swallowed.any():
            raise table.fault(int(swallowed.argmax()), column, "runs on into the next rows. Close its quotation mark.")
