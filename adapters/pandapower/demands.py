"""Everything that draws or gives power at a bus, as three legs."""

import math
from dataclasses import dataclass

from phaseswap_pp.adapters.pandapower.tables import Row, Tables
from phaseswap_pp.errors import InputError

ASYMMETRIC = ("asymmetric_load", "asymmetric_sgen")
TYPED = ("load", "sgen", *ASYMMETRIC)
Shares = tuple[float, float]  # Constant impedance, and constant current.
_POWER = ((0.0, 0.0), (0.0, 0.0))
_IMPEDANCE = ((1.0, 0.0), (1.0, 0.0))


@dataclass(frozen=True)
class Demand:
    name: str
    alias: str
    bus: int
    va: tuple[complex, ...]  # Drawn on a, b and c; in delta on ab, bc and ca.
    delta: bool = False
    shares: tuple[Shares, Shares] = _POWER  # Of P, and of Q.

    @property
    def table(self) -> str:
        return self.name.partition(".")[0]


def read_demands(tables: Tables) -> list[Demand]:
    rows = {table: tables.in_service(table) for table in (*TYPED, "storage", "motor", "ward", "shunt")}
    tables.fill_blanks([row for found in rows.values() for row in found])
    found = [_demand(row) for table in (*TYPED, "storage", "motor", "ward") for row in rows[table]]
    found += [_balanced(row, _shunt_mva(row), row.name) for row in rows["shunt"]]
    found += [_balanced(row, _power(row, "pz_mw", "qz_mvar"), f"{row.name}_impedance") for row in rows["ward"]]
    tables.warn(
        [row for table in TYPED for row in rows[table] if str(row.values.get("type")) not in ("wye", "delta")],
        'the type is not "wye" or "delta", so runpp_3ph leaves them out. They are modelled here: in delta if the '
        "type says so in any letter case, otherwise in wye.",
    )
    dropped = rows["storage"] + rows["motor"] + [row for row in rows["ward"] if _power(row, "ps_mw", "qs_mvar")]
    tables.warn(dropped, "runpp_3ph leaves out this constant power. It is modelled here, as a balanced wye load.")
    tables.warn(
        [row for row in rows["load"] if any(_shares(row, "p") + _shares(row, "q"))],
        "runpp_3ph ignores the const_z and const_i shares. They are modelled here.",
    )
    return found


def _power(row: Row, active: str, reactive: str) -> complex:
    return complex(row.number(active), row.number(reactive))


def _shares(row: Row, part: str) -> Shares:
    z, i = (row.number(f"const_{kind}_{part}_percent", row.number(f"const_{kind}_percent", 0.0)) / 100 for kind in "zi")
    if z + i > 1 + 1e-9:
        raise InputError(f"{row} has const_z and const_i shares that add up to more than 100 %. Correct them.")
    return z, i


def _demand(row: Row) -> Demand:
    if row.table in ASYMMETRIC:
        mva = [_power(row, f"p_{phase}_mw", f"q_{phase}_mvar") for phase in "abc"]
    elif row.table == "motor":
        mw = (
            row.number("pn_mech_mw")
            * row.number("loading_percent", 100.0)
            / row.number("efficiency_percent", 100.0, positive=True)
        )
        mva = [complex(mw, mw * math.sqrt(max(row.number("cos_phi", positive=True) ** -2 - 1, 0))) / 3] * 3
    else:
        mva = [(_power(row, "ps_mw", "qs_mvar") if row.table == "ward" else _power(row, "p_mw", "q_mvar")) / 3] * 3
    factor = (-1e6 if row.table.endswith("sgen") else 1e6) * row.number("scaling", 1.0)
    delta = row.table in TYPED and row.text("type").lower() == "delta"
    shares = (_shares(row, "p"), _shares(row, "q")) if row.table == "load" else _POWER
    return Demand(row.name, row.text("name"), row.bus(), tuple(factor * power for power in mva), delta, shares)


def _shunt_mva(row: Row) -> complex:
    if row.flag("step_dependency_table", False):
        raise InputError(f"{row} has a step_dependency_table. Put its present values in the row, and set that False.")
    rated_kv = row.number("vn_kv", row.kv or 1.0, positive=True)
    return _power(row, "p_mw", "q_mvar") * row.number("step", 1.0) * (row.kv / rated_kv) ** 2


def _balanced(row: Row, mva: complex, name: str) -> Demand:
    return Demand(name, row.text("name"), row.bus(), (1e6 * mva / 3,) * 3, shares=_IMPEDANCE)
