"""CSV that Excel opens cleanly, and that any other reader takes as it is."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral, Real

from phaseswap_pp.report.formatting import printable
from phaseswap_pp.report.headline import refusal
from phaseswap_pp.results.plan import Plan
from phaseswap_pp.results.records import Move

COLUMNS = (
    "step", "element", "kind", "bus", "from", "to", "loss_kw", "saving_kw", "total_saving_kw", "name", "bus_name",
    "customers", "load_kw", "vuf_max_percent", "neutral_current_a", "yearly_saving", "payback_years", "breaks_limit",
    "parts", "note", "v_min_pu", "v_max_pu", "v_range_pu", "loading_percent", "warning",
)  # fmt: skip

# Where a formula could start. In much of Europe, Excel also begins a new cell at a semicolon.
_FORMULA = re.compile(r"""(?:^|(?<=;))(?=[\s"]*[=+\-@＝＋－＠])""")
_SHOWN_AS_WRITTEN = re.compile(r"0|[1-9][0-9]{0,10}")
_MONTH = (
    "jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?|oct(?:ober)?"
    "|nov(?:ember)?|dec(?:ember)?"
)
# What Excel would turn into a number, a date, a time, a truth value or an error.
_CONVERTED = re.compile(
    rf"(?=.*\d)(?:[\d\s.,:/%$€£¥()+-]|(?<=[\d.])e(?=[+-]?\d)|{_MONTH}|(?<=\s)[ap]$|[ap]m$)+|true|false|#.+",
    re.IGNORECASE,
)


def moves_csv(plan: Plan) -> bytes:
    """The file travels without the report, so each row of a plan that is not for a crew says so."""
    rows = [
        {"step": step, **move.to_dict(), "parts": _parts(move), "warning": refusal(plan)}
        for step, move in enumerate(plan._moves, 1)
    ]
    return csv_bytes(rows, COLUMNS)


def _parts(move: Move) -> str:
    return ", ".join(f"{part.element} at bus {part.bus}" for part in move.parts or ())


def csv_bytes(rows: Iterable[Mapping[str, object]], columns: Sequence[str]) -> bytes:
    """A string stays text and a number a number. What is missing, None or NaN is an empty cell."""
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\r\n")
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    return stream.getvalue().encode("utf-8-sig")


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):
        return repr(float(value)) if math.isfinite(value) else ""
    text = _FORMULA.sub("'", printable(str(value)))
    # A tab at the end is invisible and keeps the cell text; other readers strip it as white space.
    return text + "\t" if _CONVERTED.fullmatch(text) and not _SHOWN_AS_WRITTEN.fullmatch(text) else text
