"""Reads a net's tables with care: rows in service, numbers that are numbers, and zero-sequence data."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from phaseswap_pp.errors import InputError, counted, listing

_BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "lv_bus")
_SEQUENCE_REMEDY = (
    "A three-phase study needs zero-sequence data: fill it in, or pass --assume-zero-sequence to use typical values."
)


def _source_strength(row: "Row") -> float:
    return 10.0 if row.kv < 1 else 250.0 if row.kv < 60 else 5000.0


# For each column: the typical value in words, and as worked out from the row.
TYPICAL: dict[str, dict[str, tuple[str, Callable[["Row"], Any]]]] = {
    "ext_grid": {
        "s_sc_max_mva": ("10, 250 or 5000 (below 1 kV, below 60 kV, above)", _source_strength),
        "rx_max": ("0.1", lambda row: 0.1),
        "x0x_max": ("1", lambda row: 1.0),
        "r0x0_max": ("0.1", lambda row: 0.1),
    },
    "line": {
        "r0_ohm_per_km": ("4 x r_ohm_per_km", lambda row: 4 * row.number("r_ohm_per_km")),
        "x0_ohm_per_km": ("4 x x_ohm_per_km", lambda row: 4 * row.number("x_ohm_per_km")),
        "c0_nf_per_km": ("c_nf_per_km", lambda row: row.number("c_nf_per_km", 0.0)),
    },
    "trafo": {
        "vector_group": ("Dyn", lambda row: "Dyn"),
        "vk0_percent": ("vk_percent", lambda row: row.number("vk_percent")),
        "vkr0_percent": ("vkr_percent", lambda row: row.number("vkr_percent")),
        "mag0_percent": ("10000", lambda row: 10000.0),
        "mag0_rx": ("0", lambda row: 0.0),
        "si0_hv_partial": ("0.9", lambda row: 0.9),
    },
    "impedance": {
        "rft0_pu": ("rft_pu", lambda row: row.number("rft_pu")),
        "xft0_pu": ("xft_pu", lambda row: row.number("xft_pu")),
    },
}


def is_blank(value: Any) -> bool:
    return (
        value is None or (pd.isna(value) is True) or (isinstance(value, str) and value.strip() in ("", "nan", "None"))
    )


class Row:
    def __init__(self, table: str, index: Any, values: dict[str, Any], kv: float = 0.0) -> None:
        self.table, self.index, self.values, self.kv = table, index, values, kv

    @property
    def name(self) -> str:
        return f"{self.table}.{self.index}"

    def __str__(self) -> str:
        return f"net.{self.table} {self.index}" + (f' ("{self.text("name")}")' if self.text("name") else "")

    def text(self, column: str) -> str:
        value = self.values.get(column)
        if isinstance(value, float) and value.is_integer():  # Excel's way with a name such as 12.
            value = int(value)
        return "" if is_blank(value) else str(value).strip()

    def flag(self, column: str, default: bool) -> bool:
        return self.text(column).lower() in ("true", "1") if self.text(column) else default

    def number(self, column: str, default: float | None = None, *, positive: bool = False) -> float:
        value = self.values.get(column)
        if default is not None and is_blank(value):
            return default
        try:
            number = float(value)  # type: ignore[arg-type]
        except (TypeError, ValueError):
            number = math.nan
        if not math.isfinite(number) or (positive and number <= 0):
            wanted = "a number above zero" if positive else "a number"
            raise InputError(f"{self} has {column} = {value}. Give it {wanted}, or take the element out of service.")
        return number

    def bus(self, column: str = "bus") -> int:
        return int(self.number(column))


class Tables:
    def __init__(self, net: Any, assume_zero_sequence: bool) -> None:
        self.net, self.assume = net, assume_zero_sequence
        self.warnings: list[str] = []
        self.assumptions: list[str] = []
        self.assumed: list[tuple[Row, str]] = []
        self.buses = {int(row.index): row for row in self.all("bus")}
        self.kv = {
            bus: row.number("vn_kv", positive=True) for bus, row in self.buses.items() if row.flag("in_service", True)
        }

    def all(self, table: str) -> list[Row]:
        frame = self.net.get(table)
        if frame is None:
            return []
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"net.{table} is not a table. Save the net again with `pandapower.to_json`.")
        if frame.index.has_duplicates:
            raise InputError(f"net.{table} has index {frame.index[frame.index.duplicated()][0]} twice. Reindex it.")
        return [Row(table, index, values) for index, values in frame.to_dict("index").items()]

    def in_service(self, table: str) -> list[Row]:
        rows = [row for row in self.all(table) if row.flag("in_service", True)]
        for row in rows:
            for column in (column for column in _BUS_COLUMNS if column in row.values):
                if row.bus(column) not in self.buses:
                    raise InputError(f"{row} has {column} = {row.bus(column)}, which is not in net.bus. Correct it.")
                row.kv = self.kv.get(row.bus(column), 0.0)
        return rows

    def warn(self, rows: Sequence[Row], message: str) -> None:
        if rows:
            self.warnings.append(f"{listing([str(row) for row in rows])}: {message}")

    def complete_sequences(self, groups: dict[str, list[Row]]) -> None:
        """Fill in what is missing if that was asked for; otherwise refuse, naming all of it."""
        complaints = []
        for table, rows in groups.items():
            lacking = {column: [row for row in rows if not row.text(column)] for column in TYPICAL[table]}
            lacking = {column: missing for column, missing in lacking.items() if missing}
            if lacking and not self.assume:
                first, *others = dict.fromkeys(row for missing in lacking.values() for row in missing)
                columns = ", ".join(column for column, missing in lacking.items() if first in missing)
                also = f", nor {'has' if len(others) == 1 else 'have'} {counted(len(others), f'other {table}')}"
                complaints.append(f"{first} has no {columns}{also if others else ''}.")
            for column, missing in lacking.items() if self.assume else ():
                words, typical = TYPICAL[table][column]
                self.assumptions.append(f"Assumed {column} = {words} for {counted(len(missing), table)}.")
                for row in missing:
                    row.values[column] = typical(row)
                    self.assumed.append((row, column))
        if complaints:
            raise InputError(" ".join([*complaints, _SEQUENCE_REMEDY]))
