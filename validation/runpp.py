"""The loss of a net in pandapower's own `runpp_3ph`: as it stands, and put into the terms that that understands."""

import copy
from functools import cache
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from phaseswap_pp.adapters.pandapower import links
from phaseswap_pp.adapters.pandapower.caveats import IMPEDANCE_SHUNTS
from phaseswap_pp.adapters.pandapower.demands import TYPED
from phaseswap_pp.adapters.pandapower.grid import Grid
from phaseswap_pp.adapters.pandapower.net_files import quietly
from phaseswap_pp.adapters.pandapower.saving import copy_of
from phaseswap_pp.adapters.pandapower.tables import TYPICAL, Row, Tables

if TYPE_CHECKING:
    from pandapower import pandapowerNet

_TABLES = ("bus", "ext_grid", "line", "trafo", "impedance", "switch", "shunt", "ward", *TYPED)
_WORDS = ("type", "et", "vector_group", "tap_side", "tap2_side", "tap_changer_type", "tap2_changer_type")
_GROUPS_IT_SOLVES = ("dyn", "ynyn", "yy", "yd", "dy", "dd")
_PLAUSIBLE_PU = (0.4, 1.6)  # It may call nonsense converged.
_ROUNDING_KW = 1e-9
_Cell = dict[str, Any]
_Cells = dict[str, dict[int, _Cell]]  # By table, index and column.


def runpp_loss_kw(net: "pandapowerNet", grid: Grid) -> tuple[float | None, str]:
    """The loss of the branches and an empty string; or None, and why `runpp_3ph` cannot give it."""
    tables = Tables(net, assume_zero_sequence=False)
    for row, column in grid.tables.assumed:
        tables.row(row.name).values[column] = row.values[column]
    if reason := _obstacle(tables, grid):
        return None, reason
    with quietly():
        return _solve(_plain_net(tables, grid), grid, max_iteration=60)


def unaltered_loss_kw(net: "pandapowerNet", grid: Grid) -> tuple[float | None, str]:
    """The same, as a user gets it who calls `runpp_3ph(net)`."""
    return _solve(copy_of(net), grid)


def _solve(net: "pandapowerNet", grid: Grid, **settings: int) -> tuple[float | None, str]:
    with quietly(), np.errstate(all="ignore"):
        import pandapower

        try:
            pandapower.runpp_3ph(net, numba=False, **settings)
        except Exception as error:  # It raises anything at all on a net that it cannot solve.
            return None, f"runpp_3ph does not solve this net ({type(error).__name__}: {error})."
        live = [bus for bus in grid.fused if bus >= 0]
        volts = net.res_bus_3ph.loc[live, ["vm_a_pu", "vm_b_pu", "vm_c_pu"]].to_numpy(dtype=float)
        loss_kw = _loss_kw(net)
    if not (loss_kw >= -_ROUNDING_KW and np.all((volts > _PLAUSIBLE_PU[0]) & (volts < _PLAUSIBLE_PU[1]))):
        return None, "runpp_3ph gives no usable result for this net: its voltages are missing or far out of range."
    return loss_kw, ""


def _obstacle(tables: Tables, grid: Grid) -> str:
    for link in grid.links:
        row = tables.row(link.name)
        if row.table == "trafo" and "".join(links.windings(row)) not in _GROUPS_IT_SOLVES:
            return f"runpp_3ph has no right model of the vector group {row.text('vector_group')} of {row}."
    fed = {source.bus for source in grid.sources}
    for demand in grid.demands:
        if demand.table == "load" and any(map(any, demand.shares)):
            return f"runpp_3ph ignores how the power of {tables.row(demand.name)} follows its voltage."
        if any(demand.va) and any(demand.shares[0]) and grid.fused[demand.bus] in fed:
            return f"runpp_3ph mistakes the shunt at bus {demand.bus} for the impedance of the source there."
    return ""


@cache
def _empty_net() -> "pandapowerNet":
    """Copying one is many times quicker than making one."""
    import pandapower

    return pandapower.create_empty_network(add_stdtypes=False)


def _plain_net(tables: Tables, grid: Grid) -> "pandapowerNet":
    """A new net of the rows in service, which leaves behind the options, controllers and results of the old one."""

    cells: _Cells = {table: {row.index: _clean(row) for row in tables.in_service(table)} for table in _TABLES}
    _mend_dead_ends(cells, tables)
    _mend_switches(cells, tables, grid)
    _mend_branches(cells, tables, grid)
    _mend_demands(cells, grid)
    # Its tolerance is a fixed share of sn_mva: a large base stops early, and a small one never ends in a large net.
    mva = sum(abs(va) for demand in grid.demands for va in demand.va) / 1e6
    plain = copy.deepcopy(_empty_net())
    plain.f_hz, plain.sn_mva = grid.hertz, max(0.01, mva / 10)
    for table, rows in cells.items():
        if rows:
            frame = pd.DataFrame.from_dict(rows, orient="index")
            plain[table] = frame.reindex(columns=plain[table].columns.union(frame.columns, sort=False))
    return plain


def _clean(row: Row) -> _Cell:
    cells = {column: row.text(column) if column in _WORDS else _number(row, column) for column in row.values}
    cells |= {column: row.bus(column) for column in cells if column.endswith("bus") and row.text(column)}
    flags = {"in_service": True, "closed": True, "tap_dependency_table": False, "step_dependency_table": False}
    return cells | {column: row.flag(column, default) for column, default in flags.items()} | {"df": 1.0}


def _number(row: Row, column: str) -> float:
    try:
        return float(row.values[column])
    except (TypeError, ValueError):
        return np.nan


def _mend_dead_ends(cells: _Cells, tables: Tables) -> None:
    buses, spare_bus = cells["bus"], count(max(tables.buses) + 1)
    for line in cells["line"].values():
        for end in ("from_bus", "to_bus"):
            if line[end] not in buses:  # A live line to a bus out of service would give NaN everywhere.
                buses[bus := next(spare_bus)] = {"vn_kv": tables.buses[line[end]].number("vn_kv"), "in_service": True}
                line[end] = bus
    for table, columns in (("trafo", ("hv_bus", "lv_bus")), ("impedance", ("from_bus", "to_bus"))):
        cells[table] = {i: row for i, row in cells[table].items() if all(row[end] in buses for end in columns)}
    for table in ("ext_grid", "shunt", "ward", "switch", *TYPED):
        cells[table] = {index: row for index, row in cells[table].items() if row["bus"] in buses}


def _mend_switches(cells: _Cells, tables: Tables, grid: Grid) -> None:
    energised, spare_switch = {link.name for link in grid.links}, count(max(cells["switch"], default=0) + 1)
    opened = {row["element"] for row in cells["switch"].values() if row["et"] == "l" and not row["closed"]}
    for index, switch in cells["switch"].items():
        ohms = switch["z_ohm"] if f"switch.{index}" in energised else 0.0
        switch |= {"element": tables.row(f"switch.{index}").bus("element"), "z_ohm": 3 * ohms}
    for index, line in list(cells["line"].items()):
        if f"line.{index}" in grid.joints:
            del cells["line"][index]
            joint = {"bus": line["from_bus"], "element": line["to_bus"], "et": "b", "z_ohm": 0.0}
            cells["switch"][next(spare_switch)] = joint | {"closed": index not in opened}
    targets = {"b": cells["bus"], "l": cells["line"], "t": cells["trafo"]}
    cells["switch"] = {i: row for i, row in cells["switch"].items() if row["element"] in targets.get(row["et"], ())}


def _mend_branches(cells: _Cells, tables: Tables, grid: Grid) -> None:
    buses, energised = cells["bus"], {link.name: link for link in grid.links}
    for table in ("line", "trafo", "impedance"):
        for index, row in cells[table].items():
            if f"{table}.{index}" not in energised:  # It needs data even where no current flows.
                row |= dict.fromkeys((*TYPICAL[table], "length_km"), 0.5) | {"vector_group": "Dyn"}
            elif table == "trafo":
                nominal = buses[row["hv_bus"]]["vn_kv"] / buses[row["lv_bus"]]["vn_kv"]
                _mend_transformer(row, tables.row(f"trafo.{index}"), energised[f"trafo.{index}"].ratio / nominal)
    for row in cells["impedance"].values():
        row |= {column: np.nan_to_num(row.get(column, 0.0)) / 9 for column in IMPEDANCE_SHUNTS}
        row |= {f"{part}tf{n}_pu": row[f"{part}ft{n}_pu"] for part in "rx" for n in ("", "0")}


def _mend_transformer(cells: _Cell, row: Row, tap: float) -> None:
    cells["vector_group"] = "".join(links.windings(row))
    for part in ("vk", "vkr"):  # It takes 0 for the positive sequence's value only where a whole group has 0.
        cells[f"{part}0_percent"] = cells.get(f"{part}0_percent") or cells[f"{part}_percent"]
    # Its base for an earthing impedance is three times too large, as for a switch, and leaves out the tap.
    for column in ("rn_ohm", "xn_ohm"):
        cells[column] = 3 * row.number(column, 0.0) / (tap**2 if cells["vector_group"] == "ynyn" else 1)
    for part in ("resistance", "reactance"):
        cells[f"leakage_{part}_ratio_hv"] = row.number(f"leakage_{part}_ratio_hv", 0.5)
    cells["si0_hv_partial"] = np.clip(cells.get("si0_hv_partial", 0.5), 1e-9, 1 - 1e-9)  # It divides by both shares.


def _mend_demands(cells: _Cells, grid: Grid) -> None:
    spare = count(max(cells["load"], default=0) + 1)
    for demand in grid.demands:
        index = demand.name.partition(".")[2]
        kind = "delta" if demand.delta else "wye"
        if demand.table in TYPED:
            cells[demand.table][int(index)]["type"] = kind
        elif not any(map(any, demand.shares)):  # Storage, motors and a ward's constant power.
            mva = sum(demand.va) / 1e6
            load = {"bus": demand.bus, "p_mw": mva.real, "q_mvar": mva.imag, "scaling": 1.0, "in_service": True}
            cells["load"][next(spare)] = load | {"type": kind}
    for load in cells["load"].values():
        load |= {f"const_{kind}_{part}_percent": 0.0 for kind in "zi" for part in "pq"}


def _loss_kw(net: "pandapowerNet") -> float:
    from pandapower.pypower.idx_brch import PF, PT

    results = (net[f"res_{table}_3ph"] for table in ("line", "trafo") if len(net[table]))
    mw = sum(np.nansum(result[["pl_a_mw", "pl_b_mw", "pl_c_mw"]]) for result in results)
    for table in ("impedance", "switch"):  # These have no three-phase result tables.
        rows = slice(*net._pd2ppc_lookups["branch"].get(table, (0, 0)))
        mw += sum(3 * np.nansum(net[f"_ppc{sequence}"]["branch"][rows][:, [PF, PT]].real) for sequence in range(3))
    return 1000 * float(mw)
