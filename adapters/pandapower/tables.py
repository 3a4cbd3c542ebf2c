"""Reads a net's tables with care: rows in service, numbers that are numbers, and zero-sequence data."""

import math
from collections.abc import Callable, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import pandas as pd

from phaseswap_pp.errors import InputError, counted, listing

if TYPE_CHECKING:
    from pandapower import pandapowerNet

BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")
_HIGH_VOLTAGE_KV = 60  # Where European practice starts subtransmission.
_SEQUENCE_REMEDY = (
    "A three-phase study needs zero-sequence data: fill it in, or pass --assume-zero-sequence to use typical values."
)


def _source_strength(row: "Row") -> float:
    return 10.0 if row.kv < 1 else 250.0 if row.kv < _HIGH_VOLTAGE_KV else 5000.0


# For each column: the typical value in words, and as worked out from the row.
TYPICAL: dict[str, dict[str, tuple[str, Callable[["Row"], float | str]]]] = {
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
# What an empty cell stands for, in the columns where pandapower needs a number and has a default.
_BLANK: dict[str, dict[str, float]] = {
    "line": {"c_nf_per_km": 0.0, "g_us_per_km": 0.0, "parallel": 1},
    "trafo": {"pfe_kw": 0.0, "i0_percent": 0.0, "shift_degree": 0.0, "parallel": 1},
    "ext_grid": {"va_degree": 0.0},
    "shunt": {"step": 1},
    "motor": {"scaling": 1.0, "loading_percent": 100.0, "efficiency_percent": 100.0},
    **{table: {"scaling": 1.0} for table in ("load", "sgen", "asymmetric_load", "asymmetric_sgen", "storage")},
}
_HUGE = 1e30  # Keeps every product of a few cells finite.
_FLAGS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}


def is_blank(value: object) -> bool:
    if isinstance(value, str):
        return value.strip() in ("", "nan", "None")
    return math.isnan(value) if isinstance(value, float) else pd.isna(value) is True


class Row:
    def __init__(self, table: str, index: int, values: dict[str, Any], kv: float = 0.0) -> None:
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
        text = self.text(column).lower()
        if text and text not in _FLAGS:
            raise InputError(f"{self} has {column} = {self.text(column)}. Give it True or False.")
        return _FLAGS.get(text, default)

    def number(self, column: str, default: float | None = None, *, positive: bool = False) -> float:
        value = self.values.get(column)
        if default is not None and is_blank(value):
            return default
        try:
            number = float(value)  # type: ignore[arg-type]
        except (TypeError, ValueError):
            number = math.nan
        if not (1 / _HUGE if positive else -_HUGE) < number < _HUGE:
            wanted = "a number above zero" if positive else "a number"
            wanted = "a realistic number" if abs(number) >= _HUGE or number > 0 else wanted
            found = f"no {column}" if is_blank(value) else f"{column} = {value}"
            raise InputError(f"{self} has {found}. Give it {wanted}, or take the element out of service.")
        return number

    def bus(self, column: str = "bus") -> int:
        if not (number := self.number(column)).is_integer():
            raise InputError(f"{self} has {column} = {number}, which is not an index. Correct it.")
        return int(number)


def _lacks(row: Row, column: str) -> bool:
    """A transformer with no earthed winding carries no zero sequence, so it needs no data for one."""
    group = row.text("vector_group").lower() if row.table == "trafo" else ""
    return is_blank(row.values.get(column)) and not (group and "n" not in group)


class Tables:
    def __init__(self, net: "pandapowerNet", assume_zero_sequence: bool) -> None:
        self.net, self.assume = net, assume_zero_sequence
        self.warnings: list[str] = []
        self.assumptions: list[str] = []
        self.assumed: list[tuple[Row, str]] = []
        self._rows: dict[str, dict[int, Row]] = {}
        self.buses = {row.index: row for row in self.all("bus")}
        self.kv = {
            bus: row.number("vn_kv", positive=True) for bus, row in self.buses.items() if row.flag("in_service", True)
        }

    def all(self, table: str) -> list[Row]:
        return list(self._by_index(table).values())

    def row(self, name: str) -> Row:
        table, _, index = name.partition(".")
        return self._by_index(table)[int(index)]

    def _by_index(self, table: str) -> dict[int, Row]:
        if table not in self._rows:
            self._rows[table] = {row.index: row for row in self._read(table)}
        return self._rows[table]

    def _read(self, table: str) -> list[Row]:
        frame = self.net.get(table)
        if frame is None:
            return []
        if not isinstance(frame, pd.DataFrame):
            raise InputError(f"net.{table} is not a table. Save the net again with `pandapower.to_json`.")
        if frame.index.has_duplicates:
            raise InputError(f"net.{table} has index {frame.index[frame.index.duplicated()][0]} twice. Reindex it.")
        if frame.columns.has_duplicates:
            twice = frame.columns[frame.columns.duplicated()][0]
            raise InputError(f"net.{table} has the column {twice} twice. Remove one.")
        rows = []
        for index, values in frame.to_dict("index").items():
            if not (isinstance(index, Real) and float(index).is_integer() and float(index) >= 0):
                raise InputError(f"net.{table} has the index {index!r}. Reindex it with whole numbers from 0 up.")
            rows.append(Row(table, int(float(index)), values))
        return rows

    def in_service(self, table: str) -> list[Row]:
        rows = [row for row in self.all(table) if row.flag("in_service", True)]
        for row in rows:
            for column in (column for column in BUS_COLUMNS if column in row.values):
                row.kv = max(row.kv, self.kv.get(self.known_bus(row, column), 0.0))
        return rows

    def known_bus(self, row: Row, column: str) -> int:
        if (bus := row.bus(column)) not in self.buses:
            raise InputError(f"{row} has {column} = {bus}, which is not in net.bus. Correct it.")
        return bus

    def warn(self, rows: Sequence[Row], message: str) -> None:
        if rows:
            self.warnings.append(f"{listing([str(row) for row in rows])}: {message}")

    def fill_blanks(self, rows: Sequence[Row]) -> None:
        blank: dict[tuple[str, float], list[Row]] = {}
        for row in rows:
            for column, value in _BLANK.get(row.table, {}).items():
                if is_blank(row.values.get(column)):
                    row.values[column] = value
                    self.assumed.append((row, column))
                    blank.setdefault((column, value), []).append(row)
        for (column, value), found in blank.items():
            self.warn(found, f"{column} is empty, and is taken as {value:g}.")

    def complete_sequences(self, groups: dict[str, list[Row]], first_of_all: Sequence[str]) -> None:
        """Fill in what is missing if that was asked for; otherwise refuse, naming all of it after `first_of_all`."""
        complaints = []
        for table, rows in groups.items():
            lacking = {column: [row for row in rows if _lacks(row, column)] for column in TYPICAL[table]}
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
            raise InputError(" ".join([*first_of_all, *complaints, _SEQUENCE_REMEDY]))
        if self.assumptions:
            self.warnings.append("The rephased net holds the assumed zero-sequence values, which runpp_3ph needs too.")
