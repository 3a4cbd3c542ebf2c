"""The few readings, of a feeder's thousands, that a search's tables follow."""

import numpy as np

from phaseswap_pp.planning.goal import Goal
from phaseswap_pp.planning.solving import Outcome

_MOST_WATCHED = 24
Watch = tuple[int, int, int]  # The kind of extreme, the gauge and the step.


class Watchlist:
    def __init__(self, goal: Goal) -> None:
        self.goal = goal
        self._watched: dict[Watch, None] = {}  # The most recent last.
        self._lowest = np.inf  # The best score within the limits.

    def aims_first(self) -> list[Watch]:
        return sorted(self._watched, key=lambda watch: (watch[0] != self.goal.aim, watch))

    def note(self, solved: Outcome, costs: np.ndarray) -> None:
        """Note the readings that rule out the candidates that look best otherwise."""
        goal = self.goal
        barred = goal.excess(solved.extreme) > 0
        if goal.aim is not None:
            barred[:, goal.aim] = True
        rows = np.flatnonzero(barred.any(axis=1) & np.isfinite(costs))
        score = goal.score(solved)
        self._lowest = min(self._lowest, score[~barred.any(axis=1) & np.isfinite(costs)].min(initial=np.inf))
        rows = rows[score[rows] < self._lowest + 1e-4]
        found: dict[Watch, None] = {}
        for row in [*rows[np.argsort(costs[rows])[:4]], *rows[np.argsort(score[rows])[:32]]]:
            slots = np.flatnonzero(barred[row] & (solved.gauge[row] >= 0)).tolist()
            found.update(
                dict.fromkeys((slot, int(solved.gauge[row, slot]), int(solved.step[row, slot])) for slot in slots)
            )
        for watch in reversed(list(found)[: _MOST_WATCHED // 4]):
            self._watched.pop(watch, None)
            self._watched[watch] = None
        self._watched = dict.fromkeys(list(self._watched)[-_MOST_WATCHED:])
