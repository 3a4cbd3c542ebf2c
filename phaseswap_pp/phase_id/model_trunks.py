"""Reduces a network and its meters to trunks and taps."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from phaseswap_pp.network.model import THREE_PHASE, TWO_PHASE
from phaseswap_pp.network.swap_points import SwapPoint
from phaseswap_pp.network.tree import ROOT, FeederTree
from phaseswap_pp.phase_id import impedances
from phaseswap_pp.phase_id.readings import Meter, Readings
from phaseswap_pp.phase_id.trunk import STRAIGHT, Port, Section, Tap, Trunk, Turn, reference_taps, turned


@dataclass(eq=False)
class ModelTrunk:
    """A trunk, and the swap points that its taps and laterals stand for."""

    trunk: Trunk
    tap_points: dict[int, SwapPoint] = field(default_factory=dict)
    lateral_points: dict[int, SwapPoint] = field(default_factory=dict)


class _Found(NamedTuple):
    tap: Tap
    point: SwapPoint | None = None


class Reducer:
    """`points` are the network's loads and laterals, with every option that their buses allow."""

    def __init__(self, tree: FeederTree, points: Sequence[SwapPoint], readings: Readings, head: list[Meter]) -> None:
        self.tree, self.network, self.readings = tree, tree.network, readings
        self.meters_of: dict[int | None, list[Meter]] = defaultdict(list)
        for meter in readings.meters:
            self.meters_of[meter.device].append(meter)
        self.of_device = {device: point for point in points if point.kind == "load" for device in point.devices}
        self.of_bus = {point.behind[0]: point for point in points if point.behind and not point.fixed}
        self.taps_at: dict[int, list[_Found]] = defaultdict(list)
        self.kva = dict.fromkeys([ROOT, *tree.order], 0.0)
        for bus in reversed(tree.order):
            legs = (leg for device in tree.devices_at[bus] for leg in self.network.devices[device].legs)
            self.kva[bus] += sum(abs(leg.power) for leg in legs) / 1000
            self.kva[tree.parent[bus]] += self.kva[bus]
        heads = {
            int(self.network.node_bus[self.network.branches[b].terminals[t][0]]) for h in tree.heads() for b, t in h
        }
        if len(heads) == 1:
            self._add_references(heads.pop(), head)

    def trunks(self) -> list[ModelTrunk]:
        """One for each source, and for each transformer that mixes the phases. Those without meters are left out."""
        roots = [bus for bus in self.tree.children[ROOT] if self._has_phases(bus)]
        found = []
        for root in roots:
            buses = [root]
            for bus in buses:
                self._add_devices(bus)
                for child in self.tree.children[bus]:
                    if self._continues(child):
                        buses.append(child)
                    elif self.tree.feeds_devices(child):
                        self._add_branch(child)
                        roots += [child] * (self._has_phases(child) and len(self._touched(child)) > 1)
            if any(each.tap.meters for bus in buses for each in self.taps_at[bus]):
                found.append(self._trunk(buses))
        return found

    def _has_phases(self, bus: int) -> bool:
        here = self.network.buses[bus]
        if len(here.hot) < TWO_PHASE or here.wiring == "split" or here.high_leg:
            return False
        return len(here.hot) == THREE_PHASE or impedances.keeps_phases(self.tree, bus)

    def _continues(self, bus: int) -> bool:
        return self._has_phases(bus) and impedances.keeps_phases(self.tree, bus)

    def _port(self, bus: int, nodes: Iterable[int]) -> Port:
        hot = self.network.buses[bus].hot
        return tuple(dict.fromkeys(int(self.network.node_phase[node]) for node in nodes if node in hot))

    def _touched(self, child: int) -> Port:
        nodes = (node for branch in impedances.feeding(self.tree, child) for each in branch.terminals for node in each)
        return self._port(self.tree.parent[child], nodes)

    def _ports(self, port: Port, point: SwapPoint | None) -> tuple[Port, ...]:
        others = [self._port(point.bus, option) for option in point.options] if point and not point.fixed else []
        return tuple(dict.fromkeys(tuple(sorted(each)) for each in (port, *others)))

    def _add_devices(self, bus: int) -> None:
        network = self.network
        for device in self.tree.devices_at[bus]:
            point = self.of_device[device]
            if device != point.devices[0]:
                continue
            legs: dict[frozenset[int], list[int]] = defaultdict(list)
            for leg in (leg for each in point.devices for leg in network.device_legs[each] if network.leg_is_used[leg]):
                legs[frozenset(self._port(bus, (network.legs[leg].start, network.legs[leg].end)))].append(leg)
            legs.pop(frozenset(), None)
            meters = [meter for each in point.devices for meter in self.meters_of[each]]
            if len(legs) == 1:
                ((port, own),) = legs.items()
                tap = Tap(0, self._ports(tuple(port), point), meters, self.readings.power(own))
                self.taps_at[bus].append(_Found(tap, point))
                continue
            for port, own in legs.items():
                self.taps_at[bus].append(_Found(Tap(0, (tuple(port),), power=self.readings.power(own))))
            self._add_references(bus, meters)

    def _add_references(self, bus: int, meters: list[Meter]) -> None:
        here = self.network.buses[bus]
        if len(here.hot) == THREE_PHASE:
            self.taps_at[bus] += map(_Found, reference_taps(meters, is_delta=here.wiring == "delta"))

    def _add_branch(self, first: int) -> None:
        """A single-phase lateral or service. Anything else that leaves the trunk is a balanced load on it."""
        tree, port, behind = self.tree, self._touched(first), self.tree.behind(first)
        devices = {bus: tree.devices_at[bus] for bus in behind}
        powers = {
            bus: self.readings.power([leg for device in there for leg in self.network.device_legs[device]])
            for bus, there in devices.items()
        }
        for bus in reversed(behind[1:]):
            if (own := powers[bus]) is not None:
                before = powers[tree.parent[bus]]
                powers[tree.parent[bus]] = own if before is None else before + own
        taps, total = self.taps_at[tree.parent[first]], powers[first]
        if len(port) == THREE_PHASE or self._has_phases(first):
            taps += [_Found(Tap(0, ((phase,),), power=total / len(port))) for phase in port if total is not None]
            return
        meters = [meter for there in devices.values() for device in there for meter in self.meters_of[device]]
        if meters and total is not None:
            self._set_drops(behind, powers)
        point = self.of_bus.get(first)
        taps += [_Found(Tap(0, self._ports(port, point), meters, total), point)] * bool(port)

    def _set_drops(self, buses: list[int], powers: Mapping[int, np.ndarray | None]) -> None:
        drops: dict[int, np.ndarray | float] = {}
        for bus in buses:
            drops[bus] = drops.get(self.tree.parent[bus], 0.0)
            if (power := powers[bus]) is not None:
                drops[bus] = drops[bus] + (impedances.service_impedance(self.tree, bus) * power.conj()).real
            for meter in (meter for device in self.tree.devices_at[bus] for meter in self.meters_of[device]):
                meter.drop = drops[bus]

    def _trunk(self, buses: list[int]) -> ModelTrunk:
        tree = self.tree
        taps = {bus: [f for f in self.taps_at[bus] if f.tap.meters or f.tap.power is not None] for bus in buses}
        forks = dict.fromkeys([*buses, tree.parent[buses[0]]], 0)
        for bus in reversed(buses):
            forks[tree.parent[bus]] += bool(taps[bus] or forks[bus])
        found = ModelTrunk(Trunk([], [], self.readings.steps))
        sections, section_of = found.trunk.sections, dict[int, int]()
        for bus in (bus for bus in buses if taps[bus] or forks[bus]):
            parent = tree.parent[bus]
            new = self._section(bus, section_of.get(parent, -1))
            last = sections[new.parent] if sections else None
            is_alike = last and last.exposure and new.exposure and last.three_phase == new.three_phase
            if last and is_alike and forks[parent] == 1 and not taps[parent]:
                last.impedance, last.exposure = last.impedance + new.impedance, last.exposure + new.exposure
                section_of[bus] = new.parent
            else:
                section_of[bus] = len(sections)
                sections.append(new)
                if last and (point := self.of_bus.get(bus)):
                    found.lateral_points[section_of[bus]], new.turns = point, self._turns(point)
            for tap, point in taps[bus]:
                tap.section = section_of[bus]
                found.tap_points |= {len(found.trunk.taps): point} if point else {}
                found.trunk.taps.append(tap)
        hot, solved = list(self.network.buses[buses[0]].hot), self.network.start_v
        if solved is not None and len(hot) == THREE_PHASE and np.angle(solved[hot[1]] / solved[hot[0]]) > 0:
            found.trunk.phasors = found.trunk.phasors.conj()
        return found

    def _section(self, bus: int, parent: int) -> Section:
        impedance = impedances.phase_impedance(self.tree, bus)
        regulates = any(b.kind == "transformer" and not b.changes_level for b in impedances.feeding(self.tree, bus))
        # Loads that we do not know add up like independent noises.
        exposure = 0.0 if regulates or parent < 0 else float(abs(impedance.trace()) * (1 + self.kva[bus]) ** 0.5)
        here = self.network.buses[bus]
        return Section(parent, impedance, exposure, three_phase=len(here.hot) == THREE_PHASE)

    def _turns(self, point: SwapPoint) -> tuple[Turn, ...]:
        """Of a two-phase lateral: those that differ in where something on it is."""
        ports = [found.tap.ports[0] for bus in point.behind for found in self.taps_at.get(bus, ())]
        now, turns = self._port(point.bus, point.nodes), dict[tuple[frozenset[int], ...], Turn]()
        for option in point.options:
            landing = dict(zip(now, self._port(point.bus, option), strict=True))
            turn = tuple(landing.get(phase, 3 - sum(landing.values())) for phase in STRAIGHT)
            turns.setdefault(tuple(frozenset(turned(port, turn)) for port in ports), turn)
        return tuple(turns.values())
