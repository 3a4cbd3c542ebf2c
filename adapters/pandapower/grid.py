"""The energised part of a net, after its switches, in ohms and volts."""

import cmath
import json
import math
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import networkx as nx

from phaseswap_pp import bounds
from phaseswap_pp.adapters.pandapower import links
from phaseswap_pp.adapters.pandapower.demands import ASYMMETRIC, TYPED, Demand, read_demands
from phaseswap_pp.adapters.pandapower.links import Link
from phaseswap_pp.adapters.pandapower.tables import Row, Tables
from phaseswap_pp.errors import InputError, listing

_UNSUPPORTED = {
    "gen": "Replace it by an sgen at its output",
    "trafo3w": "Replace it by two-winding transformers",
    "xward": "Replace it by a ward",
} | dict.fromkeys(
    ("dcline", "svc", "ssc", "tcsc", "vsc", "vsc_stacked", "vsc_bipolar"), "Replace it by loads and sgens at its output"
)
_ENDS = {"line": ("from_bus", "to_bus"), "trafo": ("hv_bus", "lv_bus"), "impedance": ("from_bus", "to_bus")}
_IDEAL = 1e-6  # pandapower's source is ideal in the positive sequence; this share of Z2 stands for that.


@dataclass(frozen=True)
class Source:
    name: str
    bus: int
    volts: complex  # Of phase a, to neutral.
    ohms: tuple[complex, complex, complex]  # Zero, positive and negative sequence.


@dataclass(frozen=True)
class Grid:
    name: str
    hertz: float
    kv: dict[int, float]  # Of each energised bus. A negative index is the open end of a branch.
    fused: dict[int, int]  # From each of the net's buses to the one that stands for it.
    ungrounded: frozenset[int]
    xy: dict[int, tuple[float, float]]
    sources: tuple[Source, ...]
    links: tuple[Link, ...]
    demands: tuple[Demand, ...]
    unsupplied: tuple[str, ...]
    tables: Tables


def read_grid(net: Any, assume_zero_sequence: bool, saved_by: str = "") -> Grid:
    bounds.check_nodes(3 * len(net["bus"]))
    tables = Tables(net, assume_zero_sequence)
    for table, remedy in _UNSUPPORTED.items():
        for row in tables.in_service(table):
            raise InputError(f"{row} cannot be modelled in three phases. {remedy}, or take it out of service.")
    sources = [row for row in tables.in_service("ext_grid") if row.bus() in tables.kv]
    if not sources:
        raise InputError("The net has no ext_grid in service on a bus in service. Add one as its source.")
    kv = dict(tables.kv)
    rows = _branch_rows(tables, kv)
    ends = {row: (row.bus(_ENDS[row.table][0]), row.bus(_ENDS[row.table][1])) for row in rows}
    for row in tables.all("switch"):
        if row.text("et") == "b" and row.flag("closed", True) and {row.bus(), row.bus("element")} <= tables.kv.keys():
            ends[row] = (row.bus(), row.bus("element"))
    graph = nx.Graph(list(ends.values()))
    graph.add_edges_from(("source", row.bus()) for row in sources)
    live = nx.node_connected_component(graph, "source") - {"source"}
    rows = [row for row in ends if ends[row][0] in live]
    ideal = dict.fromkeys(row for row in rows if _joins_into_one(row))
    tables.warn(
        [row for row in ideal if row.table == "line"], "no length or no impedance, so the two buses are joined."
    )
    fused = {bus: bus for bus in live}
    for group in nx.connected_components(nx.Graph([ends[row] for row in ideal])):
        fused.update(dict.fromkeys(group, max(group) if min(group) < 0 else min(group)))
    rows = [row for row in rows if row not in ideal]
    tables.complete_sequences({"ext_grid": sources} | {t: [row for row in rows if row.table == t] for t in _ENDS})
    _warn_of_branches(tables, rows, saved_by)

    hertz = float(net.get("f_hz", 50.0))
    found = [
        replace(link, near=fused[link.near], far=fused[link.far]) for link in (_link(row, hertz, kv) for row in rows)
    ]
    feeds = tuple(_source(row, fused[row.bus()]) for row in sources)
    ungrounded = _ungrounded(found, feeds, set(fused.values()))
    found = [links.with_reference(link) if link.near in ungrounded and not link.zero.series else link for link in found]
    demands = read_demands(tables)
    if cut_off := [demand.name for demand in demands if demand.bus not in live and any(demand.va)]:
        tables.warnings.append(f"No supply reaches {listing(cut_off)} in the net as it is. They are left as they are.")
    supplied = [demand for demand in demands if demand.bus in live]
    names = {demand.name for demand in supplied}
    return Grid(
        name=Row("net", "", {"name": net.get("name")}).text("name"),
        hertz=hertz,
        kv={bus: kv[bus] for bus in sorted(set(fused.values()))},
        fused=fused,
        ungrounded=ungrounded,
        xy={bus: xy for bus, row in tables.buses.items() if (xy := _position(row))},
        sources=feeds,
        links=tuple(found),
        demands=tuple(
            _with_return_path(d, tables, found, ungrounded) if fused[d.bus] in ungrounded else d for d in supplied
        ),
        unsupplied=tuple(
            name
            for table in TYPED
            for row in tables.all(table)
            if row.name not in names
            for name in (row.name, row.text("name"))
            if name
        ),
        tables=tables,
    )


def _branch_rows(tables: Tables, kv: dict[int, float]) -> list[Row]:
    """A branch that is cut at one end stays energised from the other, so the cut end gets a bus of its own."""
    opened = {
        ({"l": "line", "t": "trafo"}.get(row.text("et")), row.bus("element"), row.bus())
        for row in tables.all("switch")
        if not row.flag("closed", True)
    }
    spare, rows = count(-1, -1), []
    for table, columns in _ENDS.items():
        for row in tables.in_service(table):
            dead = [column for column in columns if row.bus(column) not in tables.kv]
            cut = [column for column in columns if column in dead or (table, row.index, row.bus(column)) in opened]
            if len(dead) == 1:
                tables.warn([row], "one of its buses is out of service, so it is open at that end.")
            if len(cut) == 2 or (dead and table != "line"):
                continue
            for column in cut:
                kv[end := next(spare)] = tables.buses[row.bus(column)].number("vn_kv", positive=True)
                row.values[column] = end
            if table == "line" and not math.isclose(*(kv[row.bus(column)] for column in columns), rel_tol=0.2):
                raise InputError(f"{row} joins buses of different vn_kv. Correct them, or use a transformer.")
            rows.append(row)
    return rows


def _joins_into_one(row: Row) -> bool:
    return row.number("z_ohm", 0.0) <= 0 if row.table == "switch" else row.table == "line" and links.is_ideal(row)


def _link(row: Row, hertz: float, kv: dict[int, float]) -> Link:
    if row.table == "line":
        return links.line(row, hertz)
    if row.table == "impedance":
        return links.impedance(row, kv)
    return links.transformer(row) if row.table == "trafo" else links.switch(row)


def _source(row: Row, bus: int) -> Source:
    size = 1.1 * row.kv**2 / row.number("s_sc_max_mva", positive=True)
    negative = cmath.rect(size, math.atan2(1, row.number("rx_max")))
    zero = row.number("x0x_max", positive=True) * negative.imag * complex(row.number("r0x0_max"), 1)
    volts = 1000 * row.kv / math.sqrt(3) * row.number("vm_pu", positive=True)
    angle = math.radians(row.number("va_degree", 0.0))
    return Source(row.name, bus, cmath.rect(volts, angle), (zero, _IDEAL * negative, negative))


def _warn_of_branches(tables: Tables, rows: list[Row], saved_by: str) -> None:
    transformers = [row for row in rows if row.table == "trafo"]
    tables.warn(
        [row for row in rows if row.table == "line" and row.number("g0_us_per_km", 0.0)],
        "g0_us_per_km is ignored, as runpp_3ph ignores it.",
    )
    tables.warn(
        [row for row in transformers if links.tap_steps(row, "tap") and not row.text("tap_changer_type")],
        'tap_pos is ignored, as in pandapower, because tap_changer_type is not set. Set it to "Ratio" to use the tap.',
    )
    tables.warn(
        [row for row in transformers if links.windings(row)[1] == "zn"],
        "the zigzag's zero-sequence impedance is taken as vk0_percent. runpp_3ph's differs, and depends on net.sn_mva.",
    )
    version = [int(part) for part in saved_by.split(".")[:2] if part.isdigit()]
    assumed = {row for row, column in tables.assumed if column == "mag0_percent"}
    if version and version < [3, 4]:
        tables.warn(
            [row for row in transformers if row not in assumed],
            "mag0_percent is read as a percentage, as pandapower now reads it. The version that saved this net read "
            "it as a plain ratio: multiply it by 100 if that was meant.",
        )
    others = [row for row in tables.in_service("controller") if type(row.values["object"]).__name__ != "ConstControl"]
    tables.warn(others, "controllers are not run. Taps and set-points stay as the tables have them.")


def _ungrounded(found: list[Link], sources: tuple[Source, ...], buses: set[int]) -> frozenset[int]:
    graph = nx.Graph([(link.near, link.far) for link in found if link.zero.series])
    graph.add_edges_from(("ground", source.bus) for source in sources)
    for link in found:
        graph.add_edges_from(
            ("ground", bus) for bus, grounds in zip((link.near, link.far), link.grounds, strict=True) if grounds
        )
    return frozenset(buses - nx.node_connected_component(graph, "ground"))


def _with_return_path(demand: Demand, tables: Tables, found: list[Link], ungrounded: frozenset[int]) -> Demand:
    if demand.delta:
        return demand
    if demand.table in ASYMMETRIC and len(set(demand.va)) > 1:
        feeding = [link.name for link in found if not link.zero.series and {link.near, link.far} & ungrounded]
        raise InputError(
            f"net.{demand.name.replace('.', ' ')} is an unbalanced wye element, but its bus has no earthed neutral for "
            f"the current to return by. Set the vector_group of net.{listing(feeding).replace('.', ' ')} to an earthed "
            'one such as Dyn, or the element\'s type to "delta".'
        )
    note = "Balanced wye elements on buses with no earthed neutral are modelled in delta."
    tables.warnings += [note] * (note not in tables.warnings)
    return replace(demand, delta=True)


def _position(row: Row) -> tuple[float, float] | None:
    geo = row.values.get("geo")
    try:
        x, y = map(float, (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"][:2])  # type: ignore[index]
    except (TypeError, ValueError, KeyError):
        return None
    return (x, y) if math.isfinite(x + y) else None
