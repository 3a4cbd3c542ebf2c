"""The losses around one candidate as single and pair effects of moves. No figure from here is ever reported."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from phaseswap_pp.planning.option_currents import Draws, OptionCurrents
from phaseswap_pp.planning.sensitivity import Sensitivity
from phaseswap_pp.powerflow.acting_sweep import ActingSweep

_MOST_ENTRIES = 1800  # The table's memory and time go with the square of this.


@dataclass(frozen=True, eq=False)
class Effects:
    """In kW, over the options of `points`. Those of the candidate itself have no effect."""

    points: np.ndarray
    first_order: np.ndarray
    pair: np.ndarray  # Its diagonal is twice an option's own second-order effect.
    nested: np.ndarray  # Pairs of places in `points` whose moves do not add up, as one carries the other.


class LossModel:
    def __init__(self, sweep: ActingSweep, values: np.ndarray, origin: np.ndarray) -> None:
        self._positions = sweep.base[origin]
        self.sweep, self.values, self.currents = sweep, values, OptionCurrents(sweep)
        self._recent: dict[bytes, Effects] = {}
        self.nested = sweep.board.nested()
        self._carriers = np.intersect1d(self.nested[:, 0], sweep.board.laterals).astype(int)
        self._sensitivity: tuple[bytes, Sensitivity] | None = None
        self._resistance: tuple[bytes, np.ndarray, np.ndarray] | None = None

    def effects(self, choice: np.ndarray, rng: np.random.Generator, most: int, *, anew: bool) -> Effects:
        """A search comes back to its best candidate again and again, so the last few are kept.

        With `anew`, a table that does not hold all points gets another draw of them.
        """
        effects = self._recent.pop(choice.tobytes(), None)
        if effects is None or (anew and len(effects.points) < len(choice)):
            effects = self._worked_out(choice, rng, most)
        self._recent = dict(list(self._recent.items())[-2:]) | {choice.tobytes(): effects}
        return effects

    def _worked_out(self, choice: np.ndarray, rng: np.random.Generator, most: int) -> Effects:
        board, point, values = self.sweep.board, self.currents.point, self.values
        sensitivity = self._sensitivity_at(choice)
        solved = self.sweep.solve(choice[None], values, self._positions, full=True)
        voltage, current = solved.voltage[0], solved.current[0]
        mu, m = sensitivity.gradient(choice, values, solved)
        draws = self.currents.draws(choice, values, voltage, (sensitivity.ports @ current.T).T, mu, m)

        cost = -(mu[:, draws.node].conj() * draws.current).real.mean(axis=0)
        cost = np.bincount(draws.option, cost, len(point)) + draws.extra_w
        first = np.cumsum(board.counts) - board.counts
        present = (first + choice)[point]
        first_order = np.nan_to_num(cost - cost[present]) / 1000

        points = self._screened(choice, first_order, draws, rng, most)
        options = np.flatnonzero(np.isin(point, points))
        pair = self._second_order(choice, sensitivity, draws, options, np.searchsorted(options, present[options]))
        nested = np.searchsorted(points, self.nested[np.isin(self.nested, points).all(axis=1)])
        return Effects(points, first_order[options], pair, nested)

    def _sensitivity_at(self, choice: np.ndarray) -> Sensitivity:
        key = (choice if self.sweep.anchors.any() else choice[self.sweep.board.laterals]).tobytes()
        if self._sensitivity is None or self._sensitivity[0] != key:
            self._sensitivity = key, Sensitivity(self.sweep, choice)
        return self._sensitivity[1]

    def _screened(
        self, choice: np.ndarray, first_order: np.ndarray, draws: Draws, rng: np.random.Generator, most: int
    ) -> np.ndarray:
        """All points if they fit. Otherwise the most promising, the largest, some moved ones and some at random."""
        counts = self.sweep.board.counts
        entries = np.bincount(self.currents.point[draws.option], minlength=len(choice))
        if entries.sum() <= _MOST_ENTRIES and counts.sum() <= most:
            return np.arange(len(choice))
        gain, size = (
            np.minimum.reduceat(each, np.cumsum(counts) - counts) for each in (first_order, -abs(first_order))
        )
        shuffled = rng.permutation(len(choice))
        ranks = [np.argsort(np.argsort(each, kind="stable")) for each in (gain, size)]
        turn = np.min([*ranks, 3 * np.argsort(shuffled)], axis=0)
        moved = shuffled[choice[shuffled] != 0]
        turn[moved] = np.minimum(turn[moved], 2 * np.arange(len(moved)))
        order = np.argsort(turn, kind="stable")
        return np.sort(order[(np.cumsum(entries[order]) <= _MOST_ENTRIES) & (np.cumsum(counts[order]) <= most)])

    def _second_order(
        self, choice: np.ndarray, sensitivity: Sensitivity, draws: Draws, options: np.ndarray, present: np.ndarray
    ) -> np.ndarray:
        """2·Re(δᴴ·R·δ') for each two options, as a mean over the steps."""
        entries = np.flatnonzero(np.isin(draws.option, options))
        nodes, current = draws.node[entries], np.nan_to_num(draws.current[:, entries])
        key = choice[self._carriers].tobytes()  # Only a lateral that carries swap points changes R among them.
        if self._resistance is None or self._resistance[0] != key or not np.isin(nodes, self._resistance[1]).all():
            distinct = np.unique(nodes)
            self._resistance = key, distinct, sensitivity.resistance(distinct)
        places = np.searchsorted(self._resistance[1], nodes)
        products = current.conj().T @ current
        products *= self._resistance[2].take(places, axis=0).take(places, axis=1)
        layout = (np.searchsorted(options, draws.option[entries]), np.arange(len(entries)))
        own = sparse.csr_array((np.ones(len(entries)), layout), shape=(len(options), len(entries)))
        change = own - own[present]
        return np.ascontiguousarray(change @ (change @ products.real).T) * (2 / 1000 / len(current))
