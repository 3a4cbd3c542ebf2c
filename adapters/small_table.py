"""Reads a short list that a person keeps, such as each customer's phase: from CSV, Excel or a DataFrame, as text."""

import csv
import io
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.options import Table
from phaseswap_pp.runtime import text_files
from phaseswap_pp.runtime.quiet import no_warnings

_MAX_BYTES = 64 << 20  # Millions of customers.
_HEADER_WITHIN = 20  # Rows, so that a title may come first.
_DELIMITERS = ",;\t| "
_LETTERS = str.maketrans("123RST", "ABCABC")
_Sheet = Iterable[Sequence[object]]


@dataclass(frozen=True)
class Entry:
    where: str  # The file and row, to start a message with.
    cells: dict[str, str]  # Each column that was asked for. An empty or absent one is "".


def read_phase_list(table: Table, what: str, key: str, optional: Sequence[str] = ()) -> list[Entry]:
    """A table with the columns `key` and `phase`. Each phase becomes letters in order, as "A" or "AC", or stays ""."""
    entries = read_table(table, what, (key, "phase"), optional)
    spelled = {entry.cells["phase"].upper(): entry for entry in entries}
    if "R" in spelled and "B" in spelled:
        raise InputError(f"{spelled['B'].where}: beside R, B may mean blue. Write the phases as A, B and C.")
    for entry in entries:
        if not entry.cells[key]:
            raise InputError(f"{entry.where} has no {key}. Fill it in, or remove the row.")
        entry.cells["phase"] = _phases(entry)
    return entries


def _phases(entry: Entry) -> str:
    text = entry.cells["phase"]
    bare = re.sub(r"PHASE|L(?=[123])|(?<=.)N$|\.0$|[\s\-+/,.&_]", "", text.upper()).translate(_LETTERS)
    if not set(bare) <= set("ABC") or len(set(bare)) < len(bare):
        raise InputError(f'{entry.where}: "{text[:40]}" is no phase. Give A, B or C (or 1, L1), or several, as in AB.')
    return "".join(sorted(bare))


def read_table(
    table: Table, what: str, required: Sequence[str], optional: Sequence[str] = (), encoding: str | None = None
) -> list[Entry]:
    """The rows under the first header that has the `required` columns, in any letter case. `what` is as "records"."""
    source, sheets = _open(table, what, encoding)
    seen: list[str] = []
    for sheet in sheets:
        rows = enumerate(([_text(cell) for cell in row] for row in sheet), 1)
        for number, row in rows:
            header = [cell.casefold() for cell in row]
            if set(required) <= set(header):
                return _entries(source, header, rows, (*required, *optional))
            seen = max(seen, [cell[:40] for cell in row if cell], key=len)
            if number == _HEADER_WITHIN:
                break
    found = f"It has {listing(seen, 6)}" if seen else "It is empty"
    raise InputError(f"{source} needs a header with the columns {' and '.join(required)}. {found}.")


def _entries(
    source: str, header: list[str], rows: Iterable[tuple[int, list[str]]], columns: Sequence[str]
) -> list[Entry]:
    if twice := [column for column in columns if header.count(column) > 1]:
        raise InputError(f"{source} has the column {twice[0]} twice. Remove one.")
    entries = []
    for number, row in rows:
        if any(row[len(header) :]):  # As when a decimal comma splits a number.
            raise InputError(f"{source}, row {number} has more cells than the header. Put text with commas in quotes.")
        cells = dict(zip(header, row, strict=False))
        if any(wanted := [cells.get(column, "") for column in columns]):
            entries.append(Entry(f"{source}, row {number}", dict(zip(columns, wanted, strict=True))))
    if not entries:
        raise InputError(f"{source} has a header, but no rows. Fill it in.")
    return entries


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer():  # Excel's way with an id such as 12, and pandas' beside a gap.
        return str(int(cell))
    return "" if pd.isna(cell) is True else re.sub(r'^="(.*)"$', r"\1", str(cell).strip())


def _open(table: Table, what: str, encoding: str | None) -> tuple[str, Iterable[_Sheet]]:
    """What to call the table, and each way to read it."""
    if isinstance(table, pd.DataFrame):
        named = [name for name in table.index.names if name is not None and name not in table.columns]
        frame = table.reset_index(named) if named else table
        return f"The {what} DataFrame", [[list(frame.columns), *frame.astype(object).to_numpy().tolist()]]
    if not isinstance(table, str | os.PathLike):
        raise InputError(f"A {type(table).__name__} holds no {what} that we read. Pass a path or a DataFrame.")
    path = Path(table)
    data = text_files.read_bytes(path, _MAX_BYTES)
    if data.startswith(b"PK\x03\x04") or path.suffix.lower() == ".xls":
        return str(path), _worksheets(path)
    text = text_files.read_as_utf8(path, encoding).decode() if encoding else text_files.decode(data, path)
    return str(path), (_delimited(text, delimiter, path) for delimiter in _DELIMITERS)


def _delimited(text: str, delimiter: str, path: Path) -> _Sheet:
    try:
        yield from csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    except csv.Error as error:
        raise InputError(f"{path} cannot be read as CSV: {error}. Save it as CSV or .xlsx.") from error


def _worksheets(path: Path) -> list[_Sheet]:
    text_files.check_workbook(path)
    try:
        with no_warnings():  # Of styles and extensions, which hold no data.
            sheets = pd.read_excel(
                path, sheet_name=None, header=None, dtype=object, keep_default_na=False, engine="openpyxl"
            )
    except Exception as error:  # openpyxl raises anything at all on a damaged file.
        raise InputError(f"{path} cannot be read as an Excel workbook: {error}.") from error
    return [sheet.to_numpy().tolist() for sheet in sheets.values()]
