"""Cells as numbers. A file has one decimal mark, which its own cells must show."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from phaseswap_pp.adapters.profiles.table import Column, Table, quoted

_GAP_WORDS = (
    "",
    "-",
    "--",
    "–",
    "—",
    "?",
    "n/a",
    "#n/a",
    "n.a.",
    "na",
    "<na>",
    "nan",
    "null",
    "none",
    "missing",
    r"\n",
)
_GAPS = pa.array(_GAP_WORDS)
_OTHER = {".": ",", ",": "."}
_LARGEST = 1e15
_EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"  # 1,234 is about one, or over a thousand.


def _plain(mark: str) -> str:
    return rf"^[-+]?(\d+[{mark}]?\d*|[{mark}]\d+)([eE][-+]?\d+)?$"


def _grouped(mark: str) -> str:
    return rf"^[-+]?[1-9]\d{{0,2}}([{_OTHER[mark]} '’]\d{{3}})+([{mark}]\d*)?$"


def _matches(text: Any, pattern: str) -> np.ndarray:
    return np.asarray(pc.match_substring_regex(text, pattern))


def _written(column: Column) -> Any:
    """The text to be parsed: none where the cell is a number already."""
    return column.cells if column.stored is None else pc.if_else(np.isnan(column.stored), column.cells, "")


def holds_numbers(column: Column) -> bool:
    if not column.is_text:
        return not column.empty().all()
    return bool(_matches(column.coded[1], r"^[-+−]?[\d.,'’ \x{a0}\x{202f}]*\d([eE][-+]?\d+)?$").any())


class Numbers:
    """Reads the value columns of one table."""

    def __init__(self, table: Table, columns: list[Column], warnings: list[str]) -> None:
        self._table, self._columns = table, [column for column in columns if column.is_text]
        self._proof = ""
        self._groups_shown: bool | None = None
        self._mark = self._decimal_mark(warnings)

    def of(self, column: Column) -> np.ndarray:
        """NaN marks a gap."""
        if column.is_text:
            values = self._parsed(column)
            if column.stored is not None:
                values = np.where(np.isnan(column.stored), values, column.stored)
        else:
            values = np.asarray(column.cells.cast(pa.float64(), safe=False))
        if (wild := np.abs(values) > _LARGEST).any():
            raise self._table.fault(int(wild.argmax()), column, "is no possible power. Correct it, or leave it empty.")
        return values

    def _first(self, pattern: str, unless: str = "") -> tuple[int, Column] | None:
        for column in self._columns:
            text = _written(column)
            for start in range(0, len(text), 1 << 16):
                block = text[start : start + (1 << 16)]
                found = _matches(block, pattern)
                if unless and found.any():
                    found = found & ~_matches(block, unless)
                if found.any():
                    return start + int(found.argmax()), column
        return None

    def _decimal_mark(self, warnings: list[str]) -> str:
        table = self._table
        if shown := self._first(r"^[-+]?[\d.,'’ \x{a0}\x{202f}]*[.,]\d+([eE][-+]?\d+)?$", unless=_EITHER):
            cell = shown[1].cell(shown[0])
            last = max(".,", key=cell.rfind)
            self._proof = f"{quoted(cell)} in {table.place(*shown)}"
            return last if cell.count(last) == 1 else _OTHER[last]
        if not (doubt := self._first(_EITHER)):
            return "."
        cell = doubt[1].cell(doubt[0])
        mark = max(".,", key=cell.rfind)
        if mark == "." and table.delimiter != ";":
            return mark
        # Semicolons go with decimal commas; but 987 beside 1,234 looks like a count of thousands.
        if table.delimiter != ";" or self._first(r"^[-+]?[1-9]\d\d$"):
            raise table.fault(
                *doubt,
                "may have a decimal mark or a thousands separator, and no other number shows which. Save the file "
                "with commas between cells, decimal points and no thousands separators.",
            )
        self._proof = f"{quoted(cell)} in {table.place(*doubt)}"
        warnings.append(f"{table.source}: {self._proof}, and numbers like it, are read as decimals, not as thousands.")
        return mark

    def _parsed(self, column: Column) -> np.ndarray:
        text = _written(column)
        text = pc.if_else(pc.is_in(pc.ascii_lower(text), _GAPS), pa.scalar(None, pa.string()), text)
        if not pc.any(pc.match_substring(text, _OTHER[self._mark])).as_py():
            try:
                return self._cast(text)
            except pa.ArrowInvalid:
                pass
        return self._cast(self._ungrouped(column, text))

    def _cast(self, text: Any) -> np.ndarray:
        return np.asarray((pc.replace_substring(text, ",", ".") if self._mark == "," else text).cast(pa.float64()))

    def _ungrouped(self, column: Column, text: Any) -> Any:
        """The slow way: drops thousands separators, and names the first cell that is no number."""
        mark, other = self._mark, _OTHER[self._mark]
        text = pc.replace_substring(pc.utf8_normalize(text, "NFKC"), "−", "-")
        filled = text.fill_null("0")
        valid = _matches(filled, f"{_plain(mark)}|{_grouped(mark)}")
        doubtful = _matches(filled, _EITHER) & ~_matches(filled, _plain(mark))
        if doubtful.any() and not self._shows_groups():
            valid = valid & ~doubtful
        if not valid.all():
            row = int(valid.argmin())
            if _matches(filled[row : row + 1], f"{_plain(other)}|{_grouped(other)}")[0]:
                problem = f"does not have the decimal mark of {self._proof or 'the other numbers'}. Use one mark, "
                raise self._table.fault(row, column, problem + "and no thousands separators.")
            raise self._table.fault(row, column, "is no number. Correct it, or leave it empty to mark a gap.")
        return pc.replace_substring_regex(text, rf"[{other} '’]|^\+", "")

    def _shows_groups(self) -> bool:
        """Whether some cell, such as 1,234.5, proves that the other mark is a separator and no slip."""
        if self._groups_shown is None:
            self._groups_shown = bool(self._first(rf"\d[{_OTHER[self._mark]}]\d{{3}}[.,]\d"))
        return self._groups_shown
