"""The feeder seen from its sources: what lies behind each bus, and where it has a second feed."""

from collections import defaultdict

import numpy as np

from phaseswap_pp.network.model import THREE_PHASE, Network

ROOT = -1


class FeederTree:
    """A depth-first spanning tree of the buses, in which everything behind a bus is one run of `order`."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.between: dict[tuple[int, int], list[int]] = defaultdict(list)
        self.neighbours: dict[int, dict[int, None]] = defaultdict(dict)
        for index, branch in enumerate(network.branches):
            buses = network.buses_of(branch)
            if branch.kind == "source":
                buses = [ROOT, *buses]
            for bus in buses[1:]:
                self.neighbours[buses[0]][bus] = self.neighbours[bus][buses[0]] = None
                self.between[buses[0], bus].append(index)
                self.between[bus, buses[0]].append(index)
        self.parent: dict[int, int] = {}
        self.order: list[int] = []
        self.children: dict[int, list[int]] = defaultdict(list)
        stack = [(bus, ROOT) for bus in reversed(self.neighbours[ROOT])]
        while stack:
            bus, parent = stack.pop()
            if bus != ROOT and bus not in self.parent:
                self.parent[bus] = parent
                self.children[parent].append(bus)
                self.order.append(bus)
                stack.extend((other, bus) for other in reversed(self.neighbours[bus]))
        self.position = {bus: place for place, bus in enumerate(self.order)} | {ROOT: -1}
        self.size = dict.fromkeys(self.order, 1)
        # The earliest bus that anything behind a bus also touches, its own feed aside.
        self._reaches = {
            bus: min([self.position[bus], *(self.position[b] for b in self.neighbours[bus] if b != self.parent[bus])])
            for bus in self.order
        }
        for bus in reversed(self.order):
            if (parent := self.parent[bus]) != ROOT:
                self.size[parent] += self.size[bus]
                self._reaches[parent] = min(self._reaches[parent], self._reaches[bus])
        self.devices_at: dict[int, list[int]] = defaultdict(list)
        for index, device in enumerate(network.devices):
            self.devices_at[device.bus].append(index)
        self._devices_before = np.cumsum([0] + [len(self.devices_at[bus]) for bus in self.order])

    def behind(self, bus: int) -> list[int]:
        return self.order[self.position[bus] : self.position[bus] + self.size[bus]]

    def is_behind(self, other: int, bus: int) -> bool:
        return 0 <= self.position.get(other, -1) - self.position[bus] < self.size[bus]

    def has_second_feed(self, bus: int) -> bool:
        return self._reaches[bus] < self.position[bus]

    def feeds_devices(self, bus: int) -> bool:
        start = self.position[bus]
        return bool(self._devices_before[start + self.size[bus]] > self._devices_before[start])

    def heads(self) -> list[list[tuple[int, int]]]:
        """Each feeder head, as the (branch, terminal) pairs that deliver its current.

        A head is the secondary of the substation transformer, since a delta primary hides the neutral current.
        Without such a transformer it is the source.
        """
        sources = self.neighbours[ROOT]
        return [head for bus in sources for head in self._heads_below(bus, self._terminals(ROOT, bus))]

    def _heads_below(self, bus: int, head: list[tuple[int, int]]) -> list[list[tuple[int, int]]]:
        while not self.devices_at[bus]:
            fed = [child for child in self.children[bus] if self.feeds_devices(child)]
            if fed and all(self._is_substation(bus, child) for child in fed):
                return [found for child in fed for found in self._heads_below(child, self._terminals(bus, child))]
            if len(fed) != 1:
                break
            bus = fed[0]
        return [head]

    def _is_substation(self, bus: int, child: int) -> bool:
        branches = [self.network.branches[index] for index in self.between[bus, child]]
        return len(self.network.buses[child].hot) == THREE_PHASE and all(branch.changes_level for branch in branches)

    def _terminals(self, parent: int, bus: int) -> list[tuple[int, int]]:
        hot = set(self.network.buses[bus].hot)
        return [
            (index, terminal)
            for index in self.between[parent, bus]
            for terminal, nodes in enumerate(self.network.branches[index].terminals)
            if hot.intersection(nodes)
        ]
