"""The cells below a header, whichever kind of file they came from."""

import datetime as dt
import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from phaseswap_pp.adapters.profiles.dates import has_date, is_moment
from phaseswap_pp.adapters.profiles.words import Tag
from phaseswap_pp.errors import InputError

PADDING = ' \t\n\r\xa0\u2009\u200b\u202f\u3000"'
_SUMMARY = re.compile(r"(grand )?(totals?|totale|totaal|sum|summe|somme|suma|gesamt|mean|average|max|min)\b\W*(\(.*)?")
_FOOTER_ROWS = 12
_MANY_CELLS = 2_000_000  # Beyond this, finding the equal ones among decimals costs more than it saves.
_EXCEL_YEAR = 1900  # Excel holds a time of day on a date before this year, and 24:00 on its first day.


@dataclass(frozen=True, eq=False)
class Column:
    """Each distinct cell is held, and read, once: that is what makes millions of rows quick."""

    name: str
    codes: np.ndarray  # Each row's index into the cells.
    cells: pa.Array  # Numbers, or trimmed text without nulls.
    stored: np.ndarray | None = None  # Where text and numbers are mixed, the cells that were numbers; else NaN.

    @classmethod
    def of(cls, name: str, cells: pa.Array, codes: np.ndarray | slice = slice(None)) -> "Column":
        if not pa.types.is_integer(cells.type) and not pa.types.is_floating(cells.type):
            cells = pc.utf8_trim(cells.cast(pa.string()), PADDING).fill_null("")
            if len(cells) > _MANY_CELLS and matches(cells[:100], r"^-?\d+[.,]\d+$").any():
                return cls(name, np.arange(len(cells), dtype=np.int32)[codes], cells)
        coded = cells.dictionary_encode(null_encoding="encode")
        return cls(name, np.asarray(coded.indices)[codes], coded.dictionary)

    @classmethod
    def of_objects(cls, name: str, objects: Iterable[object]) -> "Column":
        seen: dict[tuple[str, float | None], int] = {}
        pairs = ((spelled(c), float(c) if isinstance(c, Real) and not isinstance(c, bool) else None) for c in objects)
        codes = np.array([seen.setdefault(pair if pair[0] else ("", None), len(seen)) for pair in pairs], np.int32)
        return cls(
            name, codes, pa.array([text for text, _ in seen], pa.string()), np.array([n for _, n in seen], float)
        )

    @property
    def is_text(self) -> bool:
        return pa.types.is_string(self.cells.type)

    @cached_property
    def texts(self) -> pa.Array:
        with suppress(pa.ArrowInvalid):  # Whole floats keep all their digits only as integers.
            return self.cells if self.is_text else self.cells.cast(pa.int64()).cast(pa.string()).fill_null("")
        return self.cells.cast(pa.string()).fill_null("")

    @cached_property
    def holds_numbers(self) -> bool:
        if not self.is_text:
            return self.cells.null_count < len(self.cells)
        return bool(matches(self.cells[:1000], r"^[-+−]?[\d.,'’ \x{a0}\x{202f}]*\d([eE][-+]?\d+)?$").any())

    @property
    def numbers(self) -> np.ndarray:
        """The cells that were numbers from the start; else NaN."""
        if self.is_text:
            return np.full(len(self.cells), np.nan) if self.stored is None else self.stored
        return np.asarray(self.cells.cast(pa.float64(), safe=False))

    def sample(self, most: int = 20) -> list[str]:
        """The first few distinct cells that hold anything."""
        return [text for cell in self.cells[:most].to_pylist() if (text := spelled(cell))]

    def cell(self, row: int) -> str:
        return spelled(self.cells[int(self.codes[row])].as_py())

    def holds(self, text: str) -> np.ndarray:
        found = pc.equal(self.cells, text) if self.is_text else np.asarray(self.cells.is_null()) & (not text)
        return np.asarray(found)[self.codes]

    def first(self, flags: Iterable[object]) -> int:
        """The first row whose cell is flagged."""
        return int(np.asarray(flags)[self.codes].argmax())

    def take(self, rows: np.ndarray) -> "Column":
        codes, used = pd.factorize(self.codes[rows])
        stored = None if self.stored is None else self.stored[used]
        return Column(self.name, codes.astype(np.int32), self.cells.take(used), stored)


@dataclass(frozen=True, eq=False)
class Table:
    source: str
    columns: list[Column]
    rows: np.ndarray  # The number by which the user finds each row.
    name: str = ""  # Of its file or sheet, which may be a meter's.
    book: str = ""  # The workbook, where this is one of its several sheets.
    delimiter: str = ""
    caption: str = ""  # What stands above the header.
    roles: dict[Column, str] = field(default_factory=dict)  # Those that the format itself gives.
    tag: Tag = field(default_factory=Tag)  # What its name says of all its values.
    short_rows: dict[int, int] = field(default_factory=dict)  # How many cells, by the row's number.
    merged: dict[int, int] = field(default_factory=dict)  # By a column's position, a row whose number spans several.

    def title(self, column: Column) -> str:
        return quoted(column.name) if column.name else str(self.columns.index(column) + 1)

    def fault(self, row: int, column: Column, problem: str) -> InputError:
        cell = quoted(column.cell(row)) if column.cell(row) else "the empty cell"
        return InputError(f"{self.source}, row {self.rows[row]}, column {self.title(column)}: {cell} {problem}")

    def check_complete(self, used: Collection[Column], values: Collection[Column] = ()) -> None:
        for row, column in ((row, self.columns[at]) for at, row in self.merged.items() if self.columns[at] in values):
            raise self.fault(int(self.rows.searchsorted(row)), column, "is merged over rows. Give each its own value.")
        needed = max(at + 1 for at, column in enumerate(self.columns) if column in used)
        for row in self.rows[np.isin(self.rows, [row for row, count in self.short_rows.items() if count < needed])]:
            raise InputError(
                f"{self.source}, row {row} has only {self.short_rows[row]} of {needed} cells, so its values may be "
                "under the wrong names. Complete it; an empty cell marks a gap."
            )

    def tidied(self, warnings: list[str], *, foot: bool = True) -> "Table":
        """Without empty rows, repeats of the header, and totals or notes at the foot."""
        blank, repeat = np.ones((2, len(self.rows)), dtype=bool)
        for column in self.columns:
            blank &= blank.any() and column.holds("")
            repeat &= repeat.any() and column.holds(column.name)
        kept = np.flatnonzero(~blank & ~repeat)
        end = len(kept)
        while foot and end > max(1, len(kept) - _FOOTER_ROWS) and self._is_footer(kept[end - 1]):
            end -= 1
        if end < len(kept):
            warnings.append(f"{self.source} is read up to row {self.rows[kept[end - 1]]}: a total or a note follows.")
        if not end:
            raise InputError(f"{self.source} has a header but no rows of data.")
        return self if end == len(self.rows) else self.take(kept[:end])

    def take(self, rows: np.ndarray) -> "Table":
        return replace(self, columns=[column.take(rows) for column in self.columns], rows=self.rows[rows])

    def _is_footer(self, row: int) -> bool:
        cells = {column: text for column in self.columns if (text := column.cell(row))}
        if not any(re.match(r"[-+.,]*\d", text) or has_date(text) for text in cells.values()):
            return True
        # A load may be called "max", and then has other rows.
        return not any(map(is_moment, cells.values())) and any(
            _SUMMARY.fullmatch(text.casefold()) and column.holds(text).sum() == 1 for column, text in cells.items()
        )


def matches(texts: pa.Array, pattern: str) -> np.ndarray:
    return np.asarray(pc.match_substring_regex(texts, pattern))


def spelled(cell: object) -> str:
    """A cell of a workbook or a DataFrame, as a CSV file would hold it."""
    if cell is None or cell is pd.NA or cell is pd.NaT or (isinstance(cell, float) and np.isnan(cell)):
        return ""
    if isinstance(cell, dt.datetime) and cell.year <= _EXCEL_YEAR and cell.tzinfo is None:
        cell = cell - dt.datetime(1899, 12, 31) if cell.year == _EXCEL_YEAR else cell.time()
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(cell).strip(PADDING)


def quoted(text: str, most: int = 60) -> str:
    shown = "".join(character if character.isprintable() else " " for character in text[:most])
    return f'"{shown}…"' if len(text) > most else f'"{shown}"'
