"""The energised part of a net, after its switches, in ohms and volts."""

import cmath
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import networkx as nx
import pandas as pd

from phaseswap_pp.adapters.pandapower import caveats, links
from phaseswap_pp.adapters.pandapower.demands import ASYMMETRIC, TYPED, Demand, read_demands
from phaseswap_pp.adapters.pandapower.links import Link
from phaseswap_pp.adapters.pandapower.tables import Row, Tables
from phaseswap_pp.adapters.pandapower.topology import ENDS, Topology, read_topology
from phaseswap_pp.errors import InputError, listing
from phaseswap_pp.runtime import input_limits

if TYPE_CHECKING:
    from pandapower import pandapowerNet

_NO_PHASES = (
    "The net has only balanced loads, so there is nothing to swap. Give their phases with --records FILE, a table "
    "with the columns load and phase. Also,"
)
_IDEAL = 1e-8  # pandapower's source is ideal in the positive sequence; this share of Z2 stands for that.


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
    joints: frozenset[str]  # The lines and switches that fuse them.
    ungrounded: frozenset[int]
    xy: dict[int, tuple[float, float]]
    sources: tuple[Source, ...]
    links: tuple[Link, ...]
    demands: tuple[Demand, ...]
    unsupplied: tuple[str, ...]
    tables: Tables


def read_grid(
    net: "pandapowerNet", assume_zero_sequence: bool, saved_by: str = "", *, has_records: bool = False
) -> Grid:
    if isinstance(net["bus"], pd.DataFrame):
        input_limits.check_nodes(3 * len(net["bus"]))
    tables = Tables(net, assume_zero_sequence)
    topology = read_topology(tables)
    rows, fused = topology.branches, topology.fused
    tables.fill_blanks(topology.sources + rows)
    by_table = {table: [row for row in rows if row.table == table] for table in ENDS}
    has_phases = has_records or any(tables.all(table) for table in ASYMMETRIC)
    tables.complete_sequences({"ext_grid": topology.sources} | by_table, [] if has_phases else [_NO_PHASES])
    caveats.warn_of_branches(tables, rows, saved_by)
    caveats.warn_of_settings(tables)

    hertz = _hertz(net)
    found = [_link(row, hertz, topology) for row in rows]
    sources = _sources(topology)
    ungrounded = _ungrounded(found, sources, set(fused.values()))
    found = [links.with_reference(link) if link.near in ungrounded and not link.zero.series else link for link in found]
    demands = read_demands(tables)
    if cut_off := [demand.name for demand in demands if demand.bus not in fused and any(demand.va)]:
        tables.warnings.append(f"No supply reaches {listing(cut_off)} in the net as it is. They are left as they are.")
    supplied = [
        _with_return_path(demand, tables, found, ungrounded) if fused[demand.bus] in ungrounded else demand
        for demand in demands
        if demand.bus in fused
    ]
    names = {demand.name for demand in supplied}
    idle = [row for table in TYPED for row in tables.all(table) if row.name not in names]
    return Grid(
        name=Row("net", 0, {"name": net.get("name")}).text("name"),
        hertz=hertz,
        kv={bus: topology.kv[bus] for bus in sorted(set(fused.values()))},
        fused=fused,
        joints=topology.joints,
        ungrounded=ungrounded,
        xy=_positions(tables),
        sources=sources,
        links=tuple(found),
        demands=tuple(supplied),
        unsupplied=tuple(name for row in idle for name in (row.name, row.text("name")) if name),
        tables=tables,
    )


def _hertz(net: "pandapowerNet") -> float:
    hertz = pd.to_numeric(str(net.get("f_hz", 50.0)), errors="coerce")
    if not 0 < hertz < math.inf:
        raise InputError(f"net.f_hz is {net['f_hz']}. Set it to the frequency, such as 50.")
    return float(hertz)


def _link(row: Row, hertz: float, topology: Topology) -> Link:
    if row.table == "line":
        link = links.line(row, hertz)
    elif row.table == "impedance":
        link = links.impedance(row, topology.kv)
    else:
        link = links.transformer(row) if row.table == "trafo" else links.switch(row)
    return replace(link, near=topology.fused[link.near], far=topology.fused[link.far])


def _sources(topology: Topology) -> tuple[Source, ...]:
    sources = tuple(_source(row, topology.fused[row.bus()]) for row in topology.sources)
    first: dict[int, Source] = {}
    for row, source in zip(topology.sources, sources, strict=True):
        if not cmath.isclose(first.setdefault(source.bus, source).volts, source.volts):
            raise InputError(f"{row} shares its bus with another ext_grid of another voltage. Keep one in service.")
    return sources


def _source(row: Row, bus: int) -> Source:
    size = 1.1 * row.kv**2 / row.number("s_sc_max_mva", positive=True)
    negative = cmath.rect(size, math.atan2(1, row.number("rx_max")))
    zero = row.number("x0x_max", positive=True) * negative.imag * complex(row.number("r0x0_max"), 1)
    volts = 1000 * row.kv / math.sqrt(3) * row.number("vm_pu", positive=True)
    angle = math.radians(row.number("va_degree"))
    least = links.least_ohms(row.kv) / 10
    z0, z1, z2 = (z * max(1, least / abs(z)) for z in (zero, _IDEAL * negative, negative))
    return Source(row.name, bus, cmath.rect(volts, angle), (z0, z1, z2))


def _ungrounded(found: list[Link], sources: tuple[Source, ...], buses: set[int]) -> frozenset[int]:
    graph = nx.Graph([(link.near, link.far) for link in found if link.zero.series])
    graph.add_edges_from(("ground", source.bus) for source in sources)
    for link in found:
        graph.add_edges_from(
            ("ground", bus) for bus, grounds in zip((link.near, link.far), link.grounds, strict=True) if grounds
        )
    return frozenset(buses - nx.node_connected_component(graph, "ground"))


def _with_return_path(demand: Demand, tables: Tables, found: list[Link], ungrounded: frozenset[int]) -> Demand:
    if demand.delta or (demand.table in ASYMMETRIC and not any(demand.va)):
        return demand
    if len(set(demand.va)) > 1:
        raise no_return_path(demand.name, tables, found, ungrounded)
    note = "Balanced wye elements on buses with no earthed neutral are modelled in delta."
    tables.warnings += [note] * (note not in tables.warnings)
    return replace(demand, delta=True)


def no_return_path(name: str, tables: Tables, found: Sequence[Link], ungrounded: frozenset[int]) -> InputError:
    feeding = [link.name for link in found if not link.zero.series and {link.near, link.far} & ungrounded]
    return InputError(
        f"{tables.row(name)} is an unbalanced wye element, but its bus has no earthed neutral for the "
        f"current to return by. Set the vector_group of {listing([str(tables.row(name)) for name in feeding])} "
        'to an earthed one such as Dyn, or the element\'s type to "delta".'
    )


def _positions(tables: Tables) -> dict[int, tuple[float, float]]:
    """From `bus.geo`, or from the `bus_geodata` of pandapower 2. They serve charts alone, so bad ones are skipped."""
    old = tables.net.get("bus_geodata")
    pairs = {}
    if isinstance(old, pd.DataFrame) and {"x", "y"} <= set(old.columns):
        pairs = dict(zip(old.index, zip(old["x"], old["y"], strict=True), strict=True))
    found = {}
    for bus, row in tables.buses.items():
        geo = row.values.get("geo")
        try:
            geo = json.loads(geo) if isinstance(geo, str) else geo
            x, y = map(float, geo["coordinates"][:2] if isinstance(geo, dict) else pairs[bus])
        except (TypeError, ValueError, KeyError):
            continue
        if math.isfinite(x + y):
            found[bus] = (x, y)
    return found
