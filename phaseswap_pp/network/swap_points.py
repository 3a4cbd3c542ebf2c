"""Swap points: what a crew can reconnect, and the phases that a set of choices gives."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations

import numpy as np

from phaseswap_pp.network.model import NO_PHASE, PHASES, THREE_PHASE, TWO_PHASE, Network

KINDS = ("load", "bus", "lateral")

# Where phases A, B and C go. The first three keep the rotation.
PERMUTATIONS = ((0, 1, 2), (2, 0, 1), (1, 2, 0), (0, 2, 1), (2, 1, 0), (1, 0, 2))


@dataclass(frozen=True)
class SwapPoint:
    """Conductors that now land on `options[0]`, and may land on the nodes of any other option."""

    element: str
    kind: str
    bus: int
    options: tuple[tuple[int, ...], ...]
    devices: tuple[int, ...]  # All that moves with it.
    branches: tuple[int, ...] = ()  # A lateral's head.
    behind: tuple[int, ...] = ()  # A lateral's buses.
    alias: str = ""
    fixed: str = ""  # Why it cannot move, if so.
    parts: tuple["SwapPoint", ...] = ()  # Where several things move as one: a customer's devices, or tied laterals.

    @property
    def nodes(self) -> tuple[int, ...]:
        return self.options[0]

    @property
    def members(self) -> tuple["SwapPoint", ...]:
        """Its parts, or else itself. Each of them is at one bus."""
        return self.parts or (self,)

    def site(self, network: Network) -> str:
        """The bus that a crew goes to."""
        return (self.kind == "load" and network.devices[self.devices[0]].site) or network.buses[self.bus].name

    def customers(self, network: Network) -> int:
        return sum(network.devices[device].customers for device in self.devices)

    def load_kw(self, network: Network) -> float:
        legs = [leg for device in self.devices for leg in network.device_legs[device]]
        return float(network.mean_power[legs].real.sum() / 1000)

    def site_alias(self, network: Network) -> str:
        there = (network.devices[index] for index in self.devices)
        return next((device.site_alias for device in there if device.site == self.site(network)), "")


def joined(parts: Sequence[SwapPoint], options: tuple[tuple[int, ...], ...], fixed: str = "") -> SwapPoint:
    """One swap point that moves all of `parts`. A node that several of them land on is one conductor of it."""
    return SwapPoint(
        element="+".join(part.element for part in parts),
        kind=parts[0].kind,
        bus=parts[0].bus,
        options=options,
        devices=tuple(device for part in parts for device in part.devices),
        branches=tuple(branch for part in parts for branch in part.branches),
        behind=tuple(bus for part in parts for bus in part.behind),
        alias="+".join(part.alias or part.element for part in parts) * any(part.alias for part in parts),
        fixed=fixed,
        parts=tuple(parts),
    )


def reconnections(network: Network, bus: int, nodes: tuple[int, ...], *, reversal: bool) -> list[tuple[int, ...]]:
    """Every way to land `nodes` on the phases that the bus has, the present one first. A neutral stays."""
    hot = network.buses[bus].hot
    if len(hot) == THREE_PHASE:
        orders: Sequence[tuple[int, ...]] = PERMUTATIONS if reversal else PERMUTATIONS[:3]
    else:
        single = sum(node in hot for node in nodes) == 1
        orders = list(permutations(range(len(hot)))) if reversal or single else [tuple(range(len(hot)))]
    moved = [dict(zip(hot, (hot[place] for place in order), strict=True)) for order in orders]
    return list(dict.fromkeys(tuple(landing.get(node, node) for node in nodes) for landing in moved))


class Switchboard:
    """Gives each conductor of each swap point a port: a row after the nodes, wired to the node that is chosen.

    A load that is a swap point on a bus that is one too is wired to the ports of that bus.
    """

    def __init__(self, network: Network, points: Sequence[SwapPoint]) -> None:
        self.network = network
        self.points = tuple(points)
        self.counts = np.array([len(point.options) for point in points], dtype=np.int64)
        first = (network.nodes + np.cumsum([0] + [len(point.nodes) for point in points])).tolist()
        self.ports = [range(first[index], first[index + 1]) for index in range(len(points))]
        self.rows: int = first[-1]
        self.port_point = np.repeat(np.arange(len(points)), [len(ports) for ports in self.ports])
        bus_port = {
            node: port
            for point, ports in zip(points, self.ports, strict=True)
            if point.kind == "bus"
            for node, port in zip(point.nodes, ports, strict=True)
        }
        self.targets = np.zeros((self.rows - network.nodes, len(PERMUTATIONS)), dtype=np.int64)
        for point, ports in zip(points, self.ports, strict=True):
            through = bus_port if point.kind == "load" else {}
            wired = [[through.get(node, node) for node in option] for option in point.options]
            self.targets[ports.start - network.nodes : ports.stop - network.nodes, : len(wired)] = np.array(wired).T
        laterals = [index for index, point in enumerate(points) if point.kind == "lateral"]
        self.laterals = sorted(laterals, key=lambda index: -len(points[index].behind))  # Outermost first.

    @cached_property
    def device_rows(self) -> dict[int, dict[int, int]]:
        """For each device that is or is on a swap point, the port that takes the place of each of its nodes."""
        rows: dict[int, dict[int, int]] = {}
        for kind in ("bus", "load"):  # A load's own ports win over those of its bus.
            for point, ports in zip(self.points, self.ports, strict=True):
                for device in point.devices if point.kind == kind else ():
                    rows.setdefault(device, {}).update(zip(point.nodes, ports, strict=True))
        return rows

    def nested(self) -> np.ndarray:
        """Pairs of a swap point and one that it carries."""
        at_bus = defaultdict(list)
        for index, point in enumerate(self.points):
            at_bus[point.bus].append(index)
        pairs = []
        for index, point in enumerate(self.points):
            pairs += [(index, inner) for bus in point.behind for inner in at_bus.get(bus, ())]
            if point.kind == "bus":
                pairs += [(index, inner) for inner in at_bus[point.bus] if self.points[inner].kind == "load"]
        return np.array(pairs, dtype=np.int64).reshape(-1, 2)

    def unchanged(self) -> np.ndarray:
        return np.zeros(len(self.points), dtype=np.int8)

    def resolve(self, choice: np.ndarray) -> np.ndarray:
        """The node that each row is, or is wired to. A last entry lets GROUND index itself."""
        chosen = self.targets[np.arange(len(self.targets)), choice[self.port_point]]
        wired = np.concatenate([np.arange(self.network.nodes), chosen, [-1]])
        return wired[wired]

    def phases(self, choice: np.ndarray) -> np.ndarray:
        """The source phase that feeds each row."""
        network, wired = self.network, self.resolve(choice)
        before = np.append(network.node_phase, NO_PHASE)
        phase = before.copy()
        for index in self.laterals:
            point = self.points[index]
            now = {before[node]: phase[wired[port]] for node, port in zip(point.nodes, self.ports[index], strict=True)}
            if any(old != new for old, new in now.items()) or phase[list(point.nodes)].tolist() != list(now):
                if len(pair := [old for old in now if old != NO_PHASE]) == TWO_PHASE:
                    now[3 - sum(pair)] = 3 - sum(now[old] for old in pair)  # An open-delta bank makes a third.
                nodes = [node for bus in point.behind for node in network.buses[bus].hot]
                phase[nodes] = [now.get(old, old) for old in before[nodes]]
        return phase[wired]

    def label(self, index: int, phases: np.ndarray) -> str:
        """The phases that a point's conductors are on, in the conductors' order. Tied taps name a phase once."""
        letters = [PHASES[phases[port]] for port in self.ports[index] if phases[port] != NO_PHASE]
        return "".join(dict.fromkeys(letters) if self.points[index].parts else letters)
