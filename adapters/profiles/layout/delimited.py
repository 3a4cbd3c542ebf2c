"""CSV, with any delimiter."""

import csv
import io
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from phaseswap_pp.adapters.profiles.layout.heading import HEAD_ROWS, Clues, Heading, find_heading, no_heading
from phaseswap_pp.adapters.profiles.layout.table import PADDING, Column, Table, matches
from phaseswap_pp.errors import InputError

_BLOCK_BYTES = 1 << 24


def read_delimited(data: bytearray, path: Path, clues: Clues) -> Table:
    """`data` is emptied, since the text of a large file outweighs its numbers."""
    if 0 in data:
        raise InputError(f"{path} is not text. Give it as CSV, .xlsx or Parquet.")
    head = data[: min(_after_lines(data, HEAD_ROWS * 5), _BLOCK_BYTES)].decode(errors="ignore")
    delimiter, heading, lines, width = _sniff(head, clues, str(path))
    if delimiter == " ":
        data[:] = re.sub(rb"(?m)^ +| +$|(?<= ) +", b"", data)
    del data[: _after_lines(data, lines)]
    if not data:
        raise InputError(f"{path} has a header but no rows of data.")
    count = data.count(b"\n") + (not data.endswith(b"\n"))
    cells, ragged = _parse(data, delimiter, width, path)
    rows = np.arange(lines + 1, lines + 1 + len(cells[0]) + len(ragged), dtype=np.int32)
    columns = [_column(name, cells.pop(0), ragged, k) for k, name in enumerate((heading.names + [""] * width)[:width])]
    named = max(k + 1 for k, name in enumerate(heading.names) if name)
    long = [at for at, row in ragged.items() if any(cell.strip(PADDING) for cell in row[width:])]
    if long := long + [int(column.holds("").argmin()) for column in columns[named:] if column.holds_numbers]:
        raise InputError(
            f"{path}, row {rows[min(long)]} has more cells than the header has names. Name every column, and put a "
            "number with a decimal comma in quotes or use semicolons."
        )
    short = {int(rows[at]): len(row) for at, row in ragged.items() if len(row) < width}
    table = Table(str(path), columns, rows, path.stem, delimiter=delimiter, caption=heading.caption, short_rows=short)
    for column in columns if len(rows) < count else ():
        if (swallowed := matches(column.cells, rf"\n.*\x{ord(delimiter):02x}")).any():
            raise table.fault(column.first(swallowed), column, "runs on into the next rows. Close its quotation mark.")
    return table


def _after_lines(data: bytearray, lines: int) -> int:
    end = 0
    for _ in range(lines):
        end = data.find(b"\n", end) + 1 or len(data)
    return end


def _sniff(head: str, clues: Clues, source: str) -> tuple[str, Heading, int, int]:
    """The delimiter under which a header appears, that header, the lines up to its end, and the cells in a row."""
    found: dict[tuple[bool, int, int], tuple[str, Heading, int, int]] = {}
    widest = [[line] for line in head.split("\n") if line.strip()]
    declared = re.match(r'(?i)\s*"?sep=([\t !#-~])', head)
    for delimiter in declared[1] if declared else "\t;,|~^ ":
        if delimiter not in head or (delimiter == " " and found):
            continue
        rows, ends = _rows(head, delimiter)
        if delimiter != " " and max(map(len, rows), default=0) > max(map(len, widest), default=0):
            widest = rows
        if heading := find_heading(rows, clues):
            named = max(k + 1 for k, name in enumerate(heading.names) if name)
            widths = [len(row) for row in rows[heading.last_row + 1 :]]
            width, end = max(named, max(sorted(set(widths)), key=widths.count, default=0)), ends[heading.last_row]
            # A title such as "Load by date" splits at its spaces too. If it passes for a header, it comes earlier.
            if delimiter != " " or widths.count(named) > len(widths) / 2:
                found.setdefault((bool(widths), end, named), (delimiter, heading, end, width))
    if not found:
        raise no_heading(source, widest, clues)
    return found[max(found)]


def _rows(head: str, delimiter: str) -> tuple[list[list[str]], list[int]]:
    """The first rows that hold anything, and the line on which each ends."""
    lines = (line.strip(" \n") if delimiter == " " else line for line in io.StringIO(head))
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows, ends = [], list[int]()
    with suppress(csv.Error):  # One endless cell: this is not the delimiter, or a quote is open, which is found later.
        while len(ends) < HEAD_ROWS and (row := next(reader, None)) is not None:
            if any(cells := [cell.strip(PADDING) for cell in row]):
                rows.append(cells)
                ends.append(reader.line_num)
    return rows, ends


def _parse(data: bytearray, delimiter: str, width: int, path: Path) -> tuple[list[pa.Array], dict[int, list[str]]]:
    """The columns of the rows that have `width` cells, and the other rows by their position."""
    ragged = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        ragged[row.number - 1] = row.text
        return "skip"

    types = {str(index): pa.dictionary(pa.int32(), pa.string()) for index in range(width)}
    try:
        table = arrow_csv.read_csv(
            io.BytesIO(data) if len(data) < _BLOCK_BYTES else pa.BufferReader(pa.py_buffer(data)),
            arrow_csv.ReadOptions(column_names=list(types), block_size=_BLOCK_BYTES, use_threads=False),
            arrow_csv.ParseOptions(
                delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=set_aside
            ),
            arrow_csv.ConvertOptions(column_types=types, check_utf8=False),
        )
        split = {at: next(csv.reader([row], delimiter=delimiter, skipinitialspace=True)) for at, row in ragged.items()}
    except (pa.ArrowInvalid, csv.Error) as error:
        raise InputError(f"{path} is not valid CSV. Look for a quotation mark that is never closed.") from error
    with suppress(BufferError):  # Arrow may not have let go yet.
        data.clear()
    return table.columns, split


def _column(name: str, cells: pa.ChunkedArray, ragged: dict[int, list[str]], at: int) -> Column:
    """Joins the blocks, each of which has its own dictionary, and puts the ragged rows back in their places."""
    extra = pa.array([row[at] if at < len(row) else "" for row in ragged.values()], pa.string()).dictionary_encode()
    blocks = [*cells.chunks, extra]
    starts = np.cumsum([0, *(len(block.dictionary) for block in blocks)], dtype=np.int32)
    codes = np.concatenate([np.asarray(block.indices) + start for block, start in zip(blocks, starts, strict=False)])
    if ragged:
        codes = np.insert(codes[: len(cells)], np.array(list(ragged)) - np.arange(len(ragged)), codes[len(cells) :])
    return Column.of(name, pa.concat_arrays([block.dictionary for block in blocks]), codes)
