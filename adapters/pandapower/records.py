"""Puts the loads of a copy of a net on the phases that the records give."""

from dataclasses import replace
from itertools import count
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from phaseswap_pp.adapters.pandapower.controller_writes import written_by_others
from phaseswap_pp.adapters.pandapower.demands import ASYMMETRIC, TYPED
from phaseswap_pp.adapters.pandapower.grid import Grid
from phaseswap_pp.adapters.pandapower.model import PandapowerModel
from phaseswap_pp.adapters.pandapower.rerouting import Routes, driven_cells, reroute_profiles
from phaseswap_pp.adapters.pandapower.saving import copy_of
from phaseswap_pp.adapters.pandapower.tables import Row
from phaseswap_pp.adapters.records import Customer, Origins, Records
from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.network.model import PHASES, TWO_PHASE

if TYPE_CHECKING:
    from pandapower import pandapowerNet

_FORMS = ("p_{}mw", "q_{}mvar")
_LEGS = ("a_", "b_", "c_")
_DELTA_LEGS = {"AB": ("a_",), "BC": ("b_",), "AC": ("c_",)}


def place_in_net(model: PandapowerModel, records: Records, warnings: list[str]) -> tuple[PandapowerModel, Origins]:
    net, origins = _placed(model.grid, records, warnings)
    placed = PandapowerModel(net, model.name, model.grid.tables.assume, model.saved_by, has_records=True)
    # The rows that were replaced are no part of the feeder: a lock on one must not seem to hold anything.
    placed.sources, placed.network = model.sources, replace(placed.network, unsupplied=model.network.unsupplied)
    return placed, origins


def _placed(grid: Grid, records: Records, warnings: list[str]) -> tuple["pandapowerNet", Origins]:
    """Each customer becomes an asymmetric row. A balanced row stays, out of service, for whatever refers to it."""
    tables, net = grid.tables, copy_of(grid.tables.net)
    others, driven = written_by_others(tables), driven_cells(net)
    spare = {table: count(max((row.index for row in tables.all(table)), default=-1) + 1) for table in ASYMMETRIC}
    made: dict[str, dict[int, dict[str, object]]] = {table: {} for table in ASYMMETRIC}
    routes: Routes = {}
    origins, held, stiffened = {}, [], []
    for index, customers in records.items():
        demand = grid.demands[index]
        if demand.table not in TYPED:
            raise InputError(f"{customers[0].where} names {demand.name}, but only loads and sgens can have a phase.")
        row, table = tables.row(demand.name), "asymmetric_" + demand.table.removeprefix("asymmetric_")
        if row.name in others:
            held.append(row)
            continue
        stiffened += [row] * any(map(any, demand.shares))
        for number, customer in enumerate(customers):
            at = row.index if row.table == table and not number else next(spare[table])
            delta = demand.delta and len(customer.phases) > 1
            links = _links(row, customer, delta, driven)
            made[table][at] = _cells(row, table, customer, delta, links)
            origins[f"{table}.{at}"] = (index, customer.share)
            for old, new, factor in (*links, ("scaling", "scaling", 1.0)):
                routes.setdefault((row.table, row.index, old), []).append(((table, at, new), factor))
        if row.table != table:
            _retire(net[row.table], row)
    for table, rows in made.items():
        if rows:
            net[table] = _with_rows(net.get(table), rows)
    reroute_profiles(net, routes)
    for found, message in (
        (held, "another controller writes to it, so its records are not used."),
        (stiffened, "on its phases it draws constant power, as asymmetric_load has no const_z and const_i shares."),
    ):
        warnings += [f"{listing([str(row) for row in found])}: {message}"] * bool(found)
    return net, origins


def _links(
    row: Row, customer: Customer, delta: bool, driven: set[tuple[str, int, str]]
) -> list[tuple[str, str, float]]:
    """Which part of each old column of power goes to each new one."""
    is_pair = delta and len(customer.phases) == TWO_PHASE
    new = _DELTA_LEGS[customer.phases] if is_pair else tuple(_LEGS[PHASES.index(phase)] for phase in customer.phases)

    def is_driven(leg: str) -> bool:
        return any((row.table, row.index, form.format(leg)) in driven for form in _FORMS)

    old = [""]
    if row.table in ASYMMETRIC:
        old = [leg for leg in _LEGS if is_driven(leg) or any(row.number(form.format(leg)) for form in _FORMS)]
    if len(old) == len(new):  # The legs keep their own powers, and those that can stay do.
        staying = sorted(set(old) & set(new))
        ends = ([*staying, *(leg for leg in legs if leg not in staying)] for legs in (old, new))
        pairs = [(one, other, 1.0) for one, other in zip(*ends, strict=True)]
    elif len(old) > 1 and any(map(is_driven, old)):
        raise InputError(f"{customer.where} joins phases of {row} that have profiles of their own. Correct the net.")
    else:
        pairs = [(one, other, 1 / len(new)) for one in old for other in new]
    return [(form.format(a), form.format(b), customer.share * part) for form in _FORMS for a, b, part in pairs]


def _cells(
    row: Row, table: str, customer: Customer, delta: bool, links: list[tuple[str, str, float]]
) -> dict[str, object]:
    powers = {form.format(leg): 0.0 for form in _FORMS for leg in _LEGS}
    for old, new, factor in links:
        powers[new] += factor * row.number(old)
    if row.table == table:
        kept = row.values
    else:
        kept = {"name": row.text("name") or row.name, "bus": row.bus(), "scaling": row.number("scaling", 1.0)}
    rating = {"sn_mva": customer.share * row.number("sn_mva", np.nan)}
    return kept | powers | rating | {"in_service": True, "type": "delta" if delta else "wye"}


def _retire(frame: pd.DataFrame, row: Row) -> None:
    frame.loc[row.index, "in_service"] = False
    if row.text("name"):  # The name now means its customers.
        frame["name"] = frame["name"].astype(object)
        frame.loc[row.index, "name"] = f"{row.text('name')} (balanced)"


def _with_rows(frame: pd.DataFrame | None, rows: dict[int, dict[str, object]]) -> pd.DataFrame:
    """The table with these rows replaced or added."""
    frame = pd.DataFrame() if frame is None else frame
    joined = pd.DataFrame.from_dict(frame.to_dict("index") | rows, orient="index")
    joined = joined.reindex(columns=frame.columns.union(joined.columns, sort=False))
    return joined.astype({"bus": "uint32", "name": object})
