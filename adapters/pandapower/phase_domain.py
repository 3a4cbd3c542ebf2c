"""Turns a Grid's sequence models into a Network."""

import cmath
import math

import numpy as np

from phaseswap_pp.adapters.pandapower.demands import ASYMMETRIC, Demand
from phaseswap_pp.adapters.pandapower.grid import Grid
from phaseswap_pp.adapters.pandapower.links import Link, Pi
from phaseswap_pp.adapters.three_phase import BALANCED, bus_nodes, legs, source_branch, three_phase_network
from phaseswap_pp.network.model import Branch, Bus, Device, Network
from phaseswap_pp.network.voltage_laws import Law, Response

_TO_PHASES = np.column_stack([np.ones(3), BALANCED, BALANCED.conj()])
_PROJECTIONS = np.array([np.outer(column, column.conj()) / 3 for column in _TO_PHASES.T])
_REGULATING_RANGE = 0.15  # Regulators reach 10 or 15 %, so a ratio beyond that changes the voltage level.


def build_network(grid: Grid) -> Network:
    place = {bus: index for index, bus in enumerate(grid.kv)}
    buses = [
        Bus(
            str(bus) if bus >= 0 else f"open end {-bus}",
            1000 * kv / math.sqrt(3),
            bus_nodes(place[bus]),
            wiring="delta" if bus in grid.ungrounded else "wye",
            xy=grid.xy.get(bus),
        )
        for bus, kv in grid.kv.items()
    ]
    branches = [
        source_branch(
            source.name, place[source.bus], source.volts, np.tensordot(1 / np.array(source.ohms), _PROJECTIONS, 1)
        )
        for source in grid.sources
    ]
    branches += [_branch(link, place) for link in grid.links]
    devices = [
        _device(demand, place[grid.fused[demand.bus]], buses, grid.tables.buses[demand.bus].text("name"))
        for demand in grid.demands
    ]
    notes = {"warnings": tuple(grid.tables.warnings), "assumptions": tuple(grid.tables.assumptions)}
    return three_phase_network(grid.name, buses, branches, devices, unsupplied=grid.unsupplied, **notes)


def _two_port(pi: Pi, ratio: complex) -> list[list[complex]]:
    return [
        [(pi.series + pi.near) / abs(ratio) ** 2, -pi.series / ratio.conjugate()],
        [-pi.series / ratio, pi.series + pi.far],
    ]


def _branch(link: Link, place: dict[int, int]) -> Branch:
    ratio = cmath.rect(link.ratio, math.radians(link.shift_degree))
    ports = [_two_port(link.zero, ratio), _two_port(link.positive, ratio), _two_port(link.positive, ratio.conjugate())]
    y = np.einsum("sij,spq->ipjq", np.array(ports), _PROJECTIONS).reshape(6, 6)
    terminals = (bus_nodes(place[link.near]), bus_nodes(place[link.far]))
    if link.transforms:
        return Branch(
            link.name,
            "transformer",
            terminals,
            y,
            rating_a=link.rating_a,
            changes_level=abs(link.ratio - 1) > _REGULATING_RANGE,
        )
    return Branch(link.name, "line", terminals, y, rating_a=link.rating_a, length_km=link.length_km)


def _device(demand: Demand, bus: int, buses: list[Bus], bus_name: str) -> Device:
    active, reactive = (Response(power=1 - z - i, current=i, impedance=z) for z, i in demand.shares)
    asymmetric = demand.table in ASYMMETRIC
    return Device(
        demand.name,
        bus,
        legs(buses[bus], demand.va, demand.delta, Law(active, reactive)),
        alias=demand.alias,
        customers=int(demand.table in ("load", "asymmetric_load", "motor")),
        generates=demand.table.endswith("sgen"),
        fixed="" if asymmetric else "it is a balanced three-phase element",
        site=str(demand.bus),
        site_alias=bus_name,
        by_phase=asymmetric,
    )
