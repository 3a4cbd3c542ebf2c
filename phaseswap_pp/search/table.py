"""A quadratic model of the cost around one candidate, in which a move is priced in constant time."""

from typing import NamedTuple

import numpy as np


class Table(NamedTuple):
    """The cost changes by Σ single[k] + ½·ΣΣ pair[k, l] over the options taken, and by what is monitored.

    Monitored quantity w is |phasor[w] + Σ shift[k, w]|. The highest of the first `aims` adds to the cost. The others
    are limits, which must lie between `low` and `high`.
    """

    reference: np.ndarray  # The candidate that the table describes changes from.
    points: np.ndarray  # The swap points in the table; the others stay as in `reference`.
    first: np.ndarray  # Where each point's options start, and the end of the last.
    single: np.ndarray
    pair: np.ndarray
    partners: np.ndarray  # For each point, those whose moves are most like its own.
    scale: float  # What a typical move costs where all is in balance.
    phasor: np.ndarray
    shift: np.ndarray
    low: np.ndarray
    high: np.ndarray
    aims: int

    def moves_left(self, max_moves: int) -> int:
        """The budget of the table's own points."""
        return max_moves - int(np.count_nonzero(self.reference) - np.count_nonzero(self.reference[self.points]))

    def states(self, choices: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(self.first[:-1] + choices[:, self.points])

    def choices(self, states: np.ndarray) -> np.ndarray:
        choices = np.tile(self.reference, (len(states), 1))
        choices[:, self.points] = states - self.first[:-1]
        return choices

    def dearest_move(self) -> float:
        """The most that one move gains, or that undoing one would lose."""
        effect = self.single + abs(self.phasor + self.shift)[:, : self.aims].max(axis=1, initial=0)
        effect -= abs(self.phasor[: self.aims]).max(initial=0)
        return float(min(1.0, max(-effect.min(), effect[self.first[:-1]].max())))

    def best_pairs(self, max_moves: int, number: int) -> np.ndarray:
        """The most promising candidates that are two moves from the reference."""
        point = np.repeat(np.arange(len(self.points)), np.diff(self.first))
        state = self.states(self.reference[None])[0]
        changes = np.arange(len(point)) != state[point]
        moved = np.arange(len(point)) != self.first[point]
        added = moved.astype(np.int8) - moved[state[point]]
        allowed = (point[:, None] < point) & changes[:, None] & changes
        allowed &= added[:, None] + added <= min(2, max_moves - np.count_nonzero(self.reference))
        one, other = np.nonzero(allowed)
        cost = self.single[one] + self.single[other] + self.pair[one, other]
        if len(self.phasor):
            is_within = self._limit_costs(self.phasor[None])[0] == 0
            kept = _least(cost, 40 * number if is_within else 200_000)
            one, other = one[kept], other[kept]
            cost = cost[kept] + self._limit_costs(self.phasor + self.shift[one] + self.shift[other])
        kept = _least(cost, number)
        states = np.tile(state, (len(kept), 1))
        for option in (one[kept], other[kept]):
            states[np.arange(len(kept)), point[option]] = option
        return self.choices(states)

    def _limit_costs(self, phasors: np.ndarray) -> np.ndarray:
        size = abs(phasors)
        excess = np.maximum(0, np.maximum(size - self.high, self.low - size))
        return size[:, : self.aims].max(axis=1, initial=0) + 1e3 * excess.sum(axis=1)


def _least(values: np.ndarray, number: int) -> np.ndarray:
    return np.sort(np.argpartition(values, number)[:number]) if number < len(values) else np.arange(len(values))
