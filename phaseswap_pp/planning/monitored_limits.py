"""The few phasors, of a feeder's thousands, that a search's tables follow."""

import numpy as np

from phaseswap_pp.planning.goal import Goal
from phaseswap_pp.planning.pricing import Outcome

_MOST_MONITORED = 24
Monitored = tuple[int, int, int]  # The kind of extreme, the quantity and the step.


class MonitoredLimits:
    def __init__(self, goal: Goal) -> None:
        self.goal = goal
        self._monitored: dict[Monitored, None] = {}  # The most recent last.
        self._lowest = np.inf  # The best score within the limits.

    def aims_first(self) -> list[Monitored]:
        return sorted(self._monitored, key=lambda monitor: (monitor[0] not in self.goal.aim.extremes, monitor))

    def note(self, solved: Outcome, costs: np.ndarray) -> None:
        """Note the phasors that rule out the candidates that look best otherwise."""
        goal = self.goal
        barred = goal.excess(solved.extreme) > 0
        barred[:, goal.aim.extremes] = True
        rows = np.flatnonzero(barred.any(axis=1) & np.isfinite(costs))
        score = goal.score(solved)
        self._lowest = min(self._lowest, score[~barred.any(axis=1) & np.isfinite(costs)].min(initial=np.inf))
        rows = rows[score[rows] < self._lowest + 1e-4]
        found: dict[Monitored, None] = {}
        for row in [*rows[np.argsort(costs[rows])[:4]], *rows[np.argsort(score[rows])[:32]]]:
            metrics = np.flatnonzero(barred[row] & (solved.quantity[row] >= 0)).tolist()
            found.update(
                dict.fromkeys(
                    (metric, int(solved.quantity[row, metric]), int(solved.step[row, metric])) for metric in metrics
                )
            )
        for monitor in reversed(list(found)[: _MOST_MONITORED // 4]):
            self._monitored.pop(monitor, None)
            self._monitored[monitor] = None
        self._monitored = dict.fromkeys(list(self._monitored)[-_MOST_MONITORED:])
