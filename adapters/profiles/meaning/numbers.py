"""Cells as numbers. A file has one decimal mark, which its own cells must show."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from phaseswap_pp.adapters.profiles.layout.table import Column, Table, matches, quoted
from phaseswap_pp.adapters.profiles.words import WORDS
from phaseswap_pp.errors import InputError

_GAPS = pa.array(["", *WORDS["gap"]])
_OTHER = {".": ",", ",": "."}
_LARGEST = 1e15
_EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"  # 1,234 is about one, or over a thousand.
_Fault = Callable[[np.ndarray, str], InputError]  # Blames the first cell that is flagged.


def read_numbers(table: Table, columns: list[Column], warnings: list[str]) -> list[np.ndarray]:
    """The value of each column's distinct cells. NaN marks a gap."""
    starts = np.cumsum([0, *(len(column.cells) for column in columns)])

    def fault(flags: np.ndarray, problem: str) -> InputError:
        at = int(starts.searchsorted(flags.argmax(), "right")) - 1
        return table.fault(columns[at].first(flags[starts[at] : starts[at + 1]]), columns[at], problem)

    stored = np.concatenate([column.numbers for column in columns])
    text = pa.chunked_array([c.cells if c.is_text else pa.nulls(len(c.cells), pa.string()) for c in columns])
    written = np.isnan(stored) & ~np.asarray(pc.is_in(pc.ascii_lower(text), _GAPS))
    text, parsed = text if written.all() else pc.if_else(written, text, None), None
    if table.delimiter != ";":
        with suppress(pa.ArrowInvalid):  # Plain numbers, as most are.
            parsed = text.cast(pa.float64())
    if parsed is None:
        text = pc.replace_substring(pc.utf8_normalize(text, "NFKC"), "−", "-")
        mark = _decimal_mark(table, text.fill_null("0"), fault, warnings)
        text = pc.replace_substring_regex(text, rf"[{_OTHER[mark]} '’]|^\+", "")
        parsed = pc.replace_substring(text, ",", ".").cast(pa.float64())
    values = np.where(written, np.asarray(parsed), stored)
    if (wild := np.abs(values) > _LARGEST).any():
        raise fault(wild, "is no possible reading. Correct it, or leave it empty.")
    return np.split(values, starts[1:-1])


def _fits(text: pa.Array, mark: str) -> np.ndarray:
    plain = rf"(\d+[{mark}]?\d*|[{mark}]\d+)([eE][-+]?\d+)?"
    return matches(text, rf"^[-+]?({plain}|[1-9]\d{{0,2}}([{_OTHER[mark]} '’]\d{{3}})+([{mark}]\d*)?)$")


def _decimal_mark(table: Table, text: pa.Array, fault: _Fault, warnings: list[str]) -> str:
    """Refuses the first cell that is no number with that mark."""
    either = matches(text, _EITHER)
    shown = matches(text, r"^[-+]?[\d.,'’ ]*[.,]\d+([eE][-+]?\d+)?$") & ~either
    cell = text[int((shown if shown.any() else either).argmax())].as_py()
    last = max(".,", key=cell.rfind)
    mark = _OTHER[last] if cell.count(last) > 1 else last
    if either.any() and not shown.any() and (mark == "," or table.delimiter == ";"):
        # Semicolons go with decimal commas; but 987 beside 1,234 looks like a count of thousands.
        if table.delimiter != ";" or matches(text, r"^[-+]?[1-9]\d\d$").any():
            raise fault(
                either,
                "may have a decimal mark or a thousands separator, and no other number shows which. Save the file "
                "with commas between cells, decimal points and no thousands separators.",
            )
        warnings.append(f"{table.source}: {quoted(cell)}, and numbers like it, are read as decimals, not as thousands.")
    wrong = ~_fits(text, mark)
    if not matches(text, rf"\d[{_OTHER[mark]}]\d{{3}}[.,]\d").any():  # Only a cell like 1,234.5 proves a separator.
        wrong |= either & ~matches(text, f"[{mark}]")
    if wrong.any():
        if _fits(text, _OTHER[mark])[wrong.argmax()]:
            raise fault(wrong, f"lacks the decimal mark of {quoted(cell)}. Use one mark, and no thousands separators.")
        raise fault(wrong, "is no number. Correct it, or leave it empty to mark a gap.")
    return mark
