"""The cells below a header, whichever kind of file they came from."""

import datetime as dt
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from phaseswap_pp.adapters.profiles.dates import has_clock, has_date
from phaseswap_pp.errors import InputError

PADDING = ' \t\n\r\xa0\u2009\u200b\u202f\u3000"'
_SUMMARY = re.compile(r"(grand )?(totals?|totale|totaal|sum|summe|somme|suma|gesamt|mean|average|max|min)\b\W*(\(.*)?")
_FOOTER_ROWS = 12


@dataclass(frozen=True, eq=False)
class Column:
    name: str
    cells: Any  # An Arrow array: numbers, or trimmed text without nulls.
    stored: np.ndarray | None = None  # Where text and numbers are mixed, the cells that were numbers; else NaN.

    @classmethod
    def of_text(cls, name: str, text: Any) -> "Column":
        return cls(name, pc.utf8_trim(text.cast(pa.string()), PADDING).fill_null(""))

    @classmethod
    def of_objects(cls, name: str, objects: Sequence[Any]) -> "Column":
        if set(map(type, objects)) <= {float, type(None)}:
            return cls(name, pa.array(objects, pa.float64()))
        numbers = [cell if isinstance(cell, Real) and not isinstance(cell, bool) else np.nan for cell in objects]
        return cls(name, pa.array(map(spelled, objects), pa.string()), np.array(numbers, dtype=float))

    @property
    def is_text(self) -> bool:
        return pa.types.is_string(self.cells.type)

    @cached_property
    def coded(self) -> tuple[np.ndarray, Any]:
        """Each row's index into the distinct cells, and those as an Arrow array of text."""
        distinct = pc.unique(self.cells)
        codes = np.asarray(pc.index_in(self.cells, distinct))
        if pa.types.is_floating(distinct.type):
            with suppress(pa.ArrowInvalid):  # Whole floats keep all their digits only as integers.
                distinct = distinct.cast(pa.int64())
        return codes, distinct.cast(pa.string()).fill_null("")

    def distinct(self, most: int = 500) -> list[str]:
        return [label for label in self.coded[1][:most].to_pylist() if label]

    def sample(self, most: int = 20) -> list[str]:
        """The first few cells that hold anything."""
        return [text for cell in self.cells[:most].to_pylist() if (text := spelled(cell))]

    def cell(self, row: int) -> str:
        return spelled(self.cells[int(row)].as_py())

    def empty(self) -> np.ndarray:
        return np.asarray(pc.equal(self.cells, "") if self.is_text else pc.is_null(self.cells, nan_is_null=True))

    def take(self, rows: np.ndarray) -> "Column":
        return Column(self.name, self.cells.take(rows), None if self.stored is None else self.stored[rows])


@dataclass(frozen=True, eq=False)
class Table:
    source: str
    columns: list[Column]
    rows: np.ndarray  # The number by which the user finds each row.
    delimiter: str = ""
    caption: str = ""  # What stands above the header.
    short_rows: dict[int, int] = field(default_factory=dict)  # How many cells, by the row's number.
    merged: dict[int, int] = field(default_factory=dict)  # By a column's position, a row whose number spans several.

    def title(self, column: Column) -> str:
        return quoted(column.name) if column.name else str(self.columns.index(column) + 1)

    def place(self, row: int, column: Column) -> str:
        return f"row {self.rows[row]}, column {self.title(column)}"

    def fault(self, row: int, column: Column, problem: str) -> InputError:
        cell = quoted(column.cell(row)) if column.cell(row) else "the empty cell"
        return InputError(f"{self.source}, {self.place(row, column)}: {cell} {problem}")

    def tidied(self, warnings: list[str]) -> "Table":
        """Without empty rows, repeats of the header, and totals or notes at the foot."""
        blank, repeat = np.ones((2, len(self.rows)), dtype=bool)
        for column in self.columns:
            if blank.any():
                blank &= column.empty()
            if repeat.any():
                repeat &= np.asarray(pc.equal(column.cells, column.name)) if column.is_text else False
        kept = np.flatnonzero(~blank & ~repeat)
        end = len(kept)
        while end > max(1, len(kept) - _FOOTER_ROWS) and self._is_footer(kept[end - 1]):
            end -= 1
        if end < len(kept):
            warnings.append(f"{self.source} is read up to row {self.rows[kept[end - 1]]}: a total or a note follows.")
        if not end:
            raise InputError(f"{self.source} has a header but no rows of data.")
        if end == len(self.rows):
            return self
        if kept[end - 1] == end - 1 and all(column.stored is None for column in self.columns):
            return replace(self, columns=[Column(c.name, c.cells[:end]) for c in self.columns], rows=self.rows[:end])
        return replace(self, columns=[column.take(kept[:end]) for column in self.columns], rows=self.rows[kept[:end]])

    def _is_footer(self, row: int) -> bool:
        cells = [text.casefold() for column in self.columns if (text := column.cell(row))]
        if not any(re.match(r"[-+.,]*\d", cell) or has_date(cell) for cell in cells):
            return True
        timed = any(has_clock(cell) or has_date(cell) for cell in cells)
        # A load may be called "max", and then has other rows.
        return not timed and any(
            _SUMMARY.fullmatch(text.casefold()) and pc.sum(pc.equal(column.cells, text)).as_py() == 1
            for column in self.columns
            if column.is_text and (text := column.cell(row))
        )


def spelled(cell: Any) -> str:
    """A cell of a workbook or a DataFrame, as a CSV file would hold it."""
    if cell is None or cell is pd.NA or cell is pd.NaT or (isinstance(cell, float) and np.isnan(cell)):
        return ""
    if isinstance(cell, dt.datetime) and cell.year <= 1900 and cell.tzinfo is None:
        # Excel holds a time of day on a date before 1900, and 24:00 on the first day of that year.
        cell = cell - dt.datetime(1899, 12, 31) if cell.year == 1900 else cell.time()
    if isinstance(cell, dt.timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(cell).strip(PADDING)


def quoted(text: str) -> str:
    shown = "".join(character if character.isprintable() else " " for character in text[:60])
    return f'"{shown}…"' if len(text) > 60 else f'"{shown}"'
