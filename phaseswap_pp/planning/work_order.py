"""Puts a candidate's moves in the order in which a crew can stop anywhere with the most gained."""

from dataclasses import dataclass

import numpy as np

from phaseswap_pp.planning.goal import Goal
from phaseswap_pp.planning.pricing import Outcome, outcome
from phaseswap_pp.planning.time_steps import Steps
from phaseswap_pp.powerflow.acting_sweep import ActingSweep
from phaseswap_pp.search.problem import single_moves

_WORK = 8 * 10**9
_SHORTLIST = 16


@dataclass(frozen=True, eq=False)
class WorkOrder:
    points: list[int]
    stages: np.ndarray  # The candidate before any move, and after each.
    solved: Outcome  # Each stage, over every step.

    @property
    def choice(self) -> np.ndarray:
        return self.stages[-1]


def work_order(sweep: ActingSweep, goal: Goal, steps: Steps, choice: np.ndarray) -> WorkOrder | None:
    """None if a stage on the way has no solution."""
    every = Steps.every(sweep.network)
    # What is ordered exactly costs the square of the moves; long series and long plans use the representative steps.
    is_cheap = np.count_nonzero(choice) ** 2 * sweep.work * every.counted < _WORK
    pricing = every if is_cheap and not sweep.network.acts_over_time else steps
    while True:
        choice = _without_idle_moves(sweep, goal, pricing, every, choice)
        points = _greedy_order(sweep, goal, pricing, choice)
        stages = np.zeros((len(points) + 1, len(choice)), dtype=np.int8)
        for place, point in enumerate(points, 1):
            stages[place:, point] = choice[point]
        solved = outcome(sweep, stages, every)
        if np.isnan(solved.loss_kw).any():
            return None
        shortfall = goal.shortfall(solved)
        # A move that saves too little stays only if the limits need it, or one after it.
        too_little = (-np.diff(solved.loss_kw) < goal.min_saving_kw) & (shortfall[:-1] <= shortfall[-1])
        if not goal.min_saving_kw or not too_little.any():
            return WorkOrder(points, stages, solved)
        choice = stages[too_little.argmax()]


def _without_idle_moves(sweep: ActingSweep, goal: Goal, steps: Steps, every: Steps, choice: np.ndarray) -> np.ndarray:
    kept = trimmed(sweep, goal, steps, choice)
    if kept is choice or steps is every:
        return kept
    both = np.array([choice, kept])
    return both[goal.costs(outcome(sweep, both, every), both).argmin()]


def trimmed(sweep: ActingSweep, goal: Goal, steps: Steps, choice: np.ndarray, bar: float = -np.inf) -> np.ndarray:
    """Undo each move that the plan is no worse without, or without which it still costs less than `bar`."""

    def costs(choices: np.ndarray) -> np.ndarray:
        return goal.costs(outcome(sweep, choices, steps), choices)

    kept, cost = choice, costs(choice[None])[0]
    while len(moved := np.flatnonzero(kept)):
        undone = costs(single_moves(kept, moved, np.zeros_like(moved)))
        before = kept
        for point in moved[np.argsort(undone, kind="stable")][: np.count_nonzero(undone < max(cost, bar))]:
            trial = single_moves(kept, np.array([point]), np.zeros(1))
            if (trial_cost := costs(trial)[0]) < max(cost, bar):
                kept, cost = trial[0], trial_cost
        if kept is before:
            break
    return kept


def _greedy_order(sweep: ActingSweep, goal: Goal, steps: Steps, choice: np.ndarray) -> list[int]:
    """Each next move is the best of those left. On a large study, of those that looked best or waited longest."""
    left, stage, order = np.flatnonzero(choice), np.zeros_like(choice), list[int]()
    tried = max(_SHORTLIST, _WORK // (sweep.work * len(steps.values) * max(len(left), 1)))
    change, priced_at = np.zeros(len(choice)), np.zeros(len(choice), dtype=int)
    now = goal.score(outcome(sweep, stage[None], steps))[0]
    while len(left):
        some = left
        if order and len(left) > 2 * tried:
            ranks = (np.argsort(key[left], kind="stable")[: tried // 2] for key in (change, priced_at))
            some = left[np.union1d(*ranks)]
        scores = np.nan_to_num(goal.score(outcome(sweep, single_moves(stage, some, choice[some]), steps)), nan=1e9)
        change[some], priced_at[some] = scores - now, len(order) + 1
        point, now = int(some[scores.argmin()]), scores.min()
        stage[point], left = choice[point], left[left != point]
        order.append(point)
    return order
