"""Works out each node's phase, and each bus's wiring, by following the conductors from the source.

A node's number says nothing: 1 and 2 of a centre-tapped secondary are one phase, and any number may be a neutral.
"""

from collections import Counter, defaultdict, deque
from dataclasses import dataclass

import numpy as np

from phaseswap_pp.adapters.opendss.elements import TWO_ENDS, Passive
from phaseswap_pp.network.model import THREE_PHASE, TWO_PHASE, Wiring

_SQRT3 = 3**0.5
_EARTHED = 1e-5  # Of a star point's admittance: `Rneut` gives more, and OpenDSS's guard against floating less.
_SAME_LEVEL = 0.05  # By which the windings of a regulator may differ in rating.


@dataclass(eq=False)
class Level:
    """The conductors between one set of windings and the next."""

    nominal_v: float
    grounded: bool
    centre_tapped: bool = False


def _is_wye_wye(element: Passive) -> bool:
    return element.kind == "transformer" and element.phases == THREE_PHASE and not any(element.delta)


def _is_same_level(kv: float, other_kv: float) -> bool:
    return abs(kv / other_kv - 1) < _SAME_LEVEL


def _earths(element: Passive, node: int) -> bool:
    """Whether the element has an impedance of its own from the node to ground."""
    row = [each for terminal in element.terminals for each in terminal].index(node)
    return bool(abs(element.y[row].sum()) > _EARTHED * abs(element.y[row, row]))


class Phasing:
    def __init__(self, elements: list[Passive], voltages: np.ndarray, node_bus: list[int]) -> None:
        self._voltages: list[complex] = voltages.tolist()  # Lists are quicker than arrays for a few nodes at a time.
        self._node_bus = node_bus
        self._uses = Counter(node for element in elements for node in {n for t in element.terminals for n in t})
        self._wires: dict[int, list[int]] = defaultdict(list)
        self._windings: dict[int, list[tuple[Passive, int]]] = defaultdict(list)
        neutrals = []
        self.lines = {element for element in elements if self._is_line(element)}
        for element in elements:
            is_line = element in self.lines
            for near, far in element.conductors:
                if is_line and near and far:
                    self._wires[near].append(far)
                    self._wires[far].append(near)
                elif element.kind != "capacitor" and not (near and far):
                    neutrals.append(near or far)
            for winding, nodes in enumerate(element.terminals if element.kv else ()):
                neutrals += [node for node in nodes if node and self._uses[node] > 1]
                for node in nodes if element.has_windings else ():
                    self._windings[node].append((element, winding))
        self.phase: dict[int, int] = {}
        self.level: dict[int, Level] = {}
        self._queue: deque[int] = deque()
        self.primary: dict[Passive, int] = {}  # The winding that feeds each transformer.
        self._head: dict[int, int] = {}  # The node of a source or a winding that each node is wired to.
        self._cold: set[int] = set()  # Neutrals of primaries, and all that is wired to them.
        self._follow_phases([element for element in elements if element.emf is not None])
        # A node that only the primaries of transformers share is their star point, and not the bus's neutral.
        shared = Counter(node for each, winding in self.primary.items() for node in set(each.terminals[winding]))
        stars = {node for node, uses in shared.items() if uses == self._uses[node]}
        self.neutrals = self._spread([node for node in neutrals if node and node not in self.phase]) - stars

    def _is_line(self, element: Passive) -> bool:
        """Whether conductors run through it from one bus to another, rather than to ground or a star point."""
        if element.kv or len(element.terminals) != TWO_ENDS:
            return False
        near, far = ([node for node in terminal if node] for terminal in element.terminals)
        return bool(near and far) and self._node_bus[near[0]] != self._node_bus[far[0]] and len(set(far)) == len(far)

    def _follow_phases(self, sources: list[Passive]) -> None:
        reference = None
        for source in sources:
            assert source.emf is not None
            reference = reference or source.emf[0]
            level = Level(1000 * source.kv[0] / (_SQRT3 if source.phases > 1 else 1), grounded=True)
            for place, node in enumerate(source.terminals[0]):
                by_angle = round(-np.angle(source.emf[place] / reference) / (2 * np.pi / 3)) % 3
                self._reach(node, place if source.phases == THREE_PHASE else by_angle, level)
            if source.phases == THREE_PHASE:  # A second source in a mesh then follows the first one's phases.
                self._drain()
        self._drain()

    def _drain(self) -> None:
        """Along all wires first, so that a transformer is crossed only once each of its feeding nodes is known."""
        waiting: list[int] = []
        while self._queue:
            while self._queue:
                waiting.append(node := self._queue.popleft())
                for other in self._wires[node]:
                    self._reach(other, self.phase[node], self.level[node], self._head[node])
            for element, winding in dict.fromkeys(pair for node in waiting for pair in self._windings[node]):
                self._cross(element, winding)
            waiting.clear()

    def _reach(self, node: int, phase: int, level: Level, head: int = 0) -> None:
        if node and node not in self.phase:
            self.phase[node], self.level[node], self._head[node] = phase, level, head or node
            self._queue.append(node)

    def _hot(self, element: Passive, winding: int) -> list[int]:
        nodes = element.terminals[winding]
        if element.phases > 1 or element.kind == "autotrans":  # Whose series winding ends on the other terminal.
            return list(nodes[: element.phases + (element.phases == TWO_PHASE and element.delta[winding])])
        # A neutral that is bonded to the primary's can stand as far above ground as a 120 V leg does.
        neutral = next((node for node in nodes if node in self._cold), 0)
        size = [abs(self._voltages[node] - self._voltages[neutral]) for node in nodes]
        floor = max(0.3 * max(size), 50 * element.kv[winding])  # A twentieth of the rating: not merely induced.
        return [node for node, magnitude in zip(nodes, size, strict=True) if magnitude > floor]

    def changes_level(self, element: Passive) -> bool:
        """So does a transformer of about one to one that is fed between phases and delivers to ground."""
        if not all(_is_same_level(element.kv[0], kv) for kv in element.kv[1:]):
            return True
        return element.phases == 1 and {len(self._hot(element, winding)) for winding in (0, 1)} == {1, 2}

    def _is_grounded(self, element: Passive, winding: int) -> bool:
        hot = self._hot(element, winding)
        if element.phases > 1 and element.delta[winding]:
            return False
        others = (node for node in element.terminals[winding] if node not in hot)
        return any(node == 0 or self._uses[node] > 1 or _earths(element, node) for node in others)

    def _star_floats(self, element: Passive, winding: int) -> bool:
        """Whether no current to ground can cross a wye-wye transformer, so that all behind it is ungrounded."""
        star = element.terminals[winding][-1]
        if not star or not _is_wye_wye(element):
            return False
        users = {user for user, _ in self._windings[star]}
        return len(users) == self._uses[star] and all(_is_wye_wye(user) and not _earths(user, star) for user in users)

    def _cross(self, element: Passive, winding: int) -> None:
        is_crossed = element.phases == 1 and element in self.primary
        if is_crossed and all(not node or node in self.phase for nodes in element.terminals for node in nodes):
            return
        feeding = self._hot(element, winding)
        if not feeding or any(node and node not in self.phase for node in feeding):
            return
        if self.primary.setdefault(element, winding) == winding and element.kind == "transformer":
            known = {0, *feeding}
            self._cold |= self._spread(
                [n for n in element.terminals[winding] if n not in known and n not in self._cold]
            )
        upstream = self.level[next(node for node in feeding if node)]
        phases = [self.phase.get(node, place) for place, node in enumerate(feeding)]
        if element.phases == THREE_PHASE and self._is_grounded(element, winding) and any(element.delta):
            upstream.grounded = True  # A grounding bank.
        floats = self._star_floats(element, winding)
        others, changes_level = set(range(len(element.terminals))) - {winding}, self.changes_level(element)
        for other in others:
            if all(not node or node in self.phase for node in element.terminals[other]):
                continue
            hot, grounded = self._hot(element, other), not floats and self._is_grounded(element, other)
            between_lines = element.phases > 1 or len(hot) == TWO_PHASE
            nominal = 1000 * element.kv[other] / (_SQRT3 if between_lines else 1)
            centre_tapped = element.phases == 1 and any(self._are_halves(element, other, k) for k in others - {other})
            level = Level(nominal, grounded, centre_tapped) if changes_level else upstream
            if not changes_level and element.phases == THREE_PHASE and any(element.delta):
                level = Level(upstream.nominal_v, grounded)  # Even at one to one, a delta passes no ground.
            for place, node in enumerate(hot):
                self._reach(node, phases[min(place, len(phases) - 1)], level)

    def _are_halves(self, element: Passive, one: int, other: int) -> bool:
        """Whether two windings are one with a centre tap, rather than a secondary and a tertiary."""
        buses = {self._node_bus[max(element.terminals[winding])] for winding in (one, other)}
        return len(buses) == 1 or _is_same_level(element.kv[one], element.kv[other])

    def _spread(self, seeds: list[int]) -> set[int]:
        found = set(seeds)
        while seeds:
            for other in self._wires[seeds.pop()]:
                if other not in found and other not in self.phase:
                    found.add(other)
                    seeds.append(other)
        return found

    def classify(self, hot: list[int], neutral: int) -> Wiring:
        """A bus's wiring. Gives three phases their three names where a bank of single units has left two alike."""
        if not hot:
            return "wye"
        wiring = self._wiring(hot, neutral)
        # A voltage that collapses along a line can look like any wiring, but the line's head still shows the true one.
        if wiring != "wye" and not self.level[hot[0]].centre_tapped:
            heads = [self._head[node] for node in hot]
            if len({self.phase[node] for node in heads}) == len(hot) and self._wiring(heads, 0) == "wye":
                return "wye"
        return wiring

    def _wiring(self, hot: list[int], neutral: int) -> Wiring:
        voltages = [self._voltages[node] - self._voltages[neutral] for node in hot]
        size, between = [abs(v) for v in voltages], [abs(v - voltages[k - 1]) for k, v in enumerate(voltages)]
        grounded = all(self.level[node].grounded for node in hot)
        same_phase = len({self.phase[node] for node in hot}) < len(hot)
        if len(hot) == THREE_PHASE and min(between) > 0.7 * max(between):
            if same_phase:
                self.phase.update(zip(hot, range(THREE_PHASE), strict=True))
            return "wye" if grounded and min(size) > 0.65 * max(size) else "delta"
        is_pair = len(hot) == TWO_PHASE
        if is_pair and (not grounded or 0.8 * max(size) < between[0] < 1.2 * max(size)):
            return "delta"  # Two phases of an ungrounded system, or a delta grounded at one corner.
        opposed = is_pair and between[0] > 0.98 * sum(size) and min(size) > 0.65 * max(size)
        if len(hot) > THREE_PHASE or same_phase or opposed or self.level[hot[0]].centre_tapped:
            return "split"
        return "wye" if grounded else "delta"
