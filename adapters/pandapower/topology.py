"""Which buses and branches the sources reach, and which buses the closed switches make one."""

import math
from dataclasses import dataclass
from itertools import count

import networkx as nx

from phaseswap_pp.adapters.pandapower import links
from phaseswap_pp.adapters.pandapower.tables import BUS_COLUMNS, Row, Tables
from phaseswap_pp.errors import InputError

ENDS = {"line": ("from_bus", "to_bus"), "trafo": ("hv_bus", "lv_bus"), "impedance": ("from_bus", "to_bus")}
_SWITCHED = {"b": "bus", "l": "line", "t": "trafo", "t3": "trafo3w"}
_UNSUPPORTED = {
    "gen": "Replace it by an sgen at its output",
    "trafo3w": "Replace it by two-winding transformers",
    "xward": "Replace it by a ward",
} | dict.fromkeys(
    ("dcline", "svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "bi_vsc"),
    "Replace it by loads and sgens at its output",
)


@dataclass(frozen=True)
class Topology:
    sources: list[Row]
    branches: list[Row]  # Those that are energised and have an impedance.
    joints: frozenset[str]  # Those that are energised and have none.
    kv: dict[int, float]  # A negative index is the open end of a branch.
    fused: dict[int, int]  # From each energised bus to the one that stands for it.


def read_topology(tables: Tables) -> Topology:
    sources = [row for row in tables.in_service("ext_grid") if row.bus() in tables.kv]
    if not sources:
        raise InputError("The net has no ext_grid in service on a bus in service. Add one as its source.")
    kv = dict(tables.kv)
    ends = _branch_ends(tables, kv) | _closed_bus_switches(tables)
    graph = nx.Graph(list(ends.values()))
    graph.add_edges_from(("source", row.bus()) for row in sources)
    live = nx.node_connected_component(graph, "source") - {"source"}
    _refuse_unsupported(tables, live)
    ends = {row: pair for row, pair in ends.items() if pair[0] in live}
    for row, (near, far) in ends.items():
        if row.table in ("line", "switch") and not math.isclose(kv[near], kv[far], rel_tol=1e-7):
            raise InputError(f"{row} joins buses of {kv[near]:g} and {kv[far]:g} kV. Give them one vn_kv.")
    ideal = {row: pair for row, pair in ends.items() if links.is_ideal(row)}
    tables.warn([row for row in ideal if row.table == "line"], "no length or no impedance, so its buses are joined.")
    fused = {bus: bus for bus in live}
    for group in nx.connected_components(nx.Graph(list(ideal.values()))):
        fused.update(dict.fromkeys(group, min(group, key=lambda bus: (bus < 0, bus))))
    return Topology(sources, [row for row in ends if row not in ideal], frozenset(row.name for row in ideal), kv, fused)


def _refuse_unsupported(tables: Tables, live: set[int]) -> None:
    for table, remedy in _UNSUPPORTED.items():
        for row in tables.in_service(table):
            if any(row.bus(column) in live for column in BUS_COLUMNS if column in row.values):
                raise InputError(f"{row} cannot be modelled in three phases. {remedy}, or take it out of service.")


def _switched_table(switch: Row) -> str:
    if switch.text("et") not in _SWITCHED:
        raise InputError(f"{switch} has et = {switch.values.get('et')}. Give it b, l, t or t3.")
    return _SWITCHED[switch.text("et")]


def _closed_bus_switches(tables: Tables) -> dict[Row, tuple[int, int]]:
    ends = {}
    for row in tables.all("switch"):
        if _switched_table(row) == "bus" and row.flag("closed", True):
            pair = (tables.known_bus(row, "bus"), tables.known_bus(row, "element"))
            if all(bus in tables.kv for bus in pair):
                ends[row], row.kv = pair, tables.kv[pair[0]]
    return ends


def _branch_ends(tables: Tables, kv: dict[int, float]) -> dict[Row, tuple[int, int]]:
    """A branch that is cut at one end stays energised from the other, so the cut end gets a bus of its own."""
    opened: dict[str, dict[int, Row]] = {}
    for row in tables.all("switch"):
        if not row.flag("closed", True):
            opened.setdefault(f"{_switched_table(row)}.{row.bus('element')}", {})[row.bus()] = row
    spare, ends, dangling = count(-1, -1), {}, []
    for table, columns in ENDS.items():
        for row in tables.in_service(table):
            buses, switches = [row.bus(column) for column in columns], opened.get(row.name, {})
            for bus in switches.keys() - buses:
                raise InputError(f"{switches[bus]} is at bus {bus}, which is not an end of {row}. Correct it.")
            dead = sum(bus not in tables.kv for bus in buses)
            cut = [side for side, bus in enumerate(buses) if bus not in tables.kv or bus in switches]
            if dead == 1:
                dangling.append(row)
            if len(cut) == len(buses) or (dead and table != "line"):
                continue
            for side in cut:
                kv[end := next(spare)] = tables.buses[buses[side]].number("vn_kv", positive=True)
                row.values[columns[side]] = buses[side] = end
            ends[row] = (buses[0], buses[1])
    tables.warn(dangling, "one of its buses is out of service, so no power passes through it.")
    return ends
