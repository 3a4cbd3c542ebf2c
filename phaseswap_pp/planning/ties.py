"""Chooses among plans that gain the same for any practical purpose, and finds one that is nearly as good but evener."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from phaseswap_pp.planning.goal import Goal
from phaseswap_pp.planning.near_best import Rival
from phaseswap_pp.planning.pricing import Outcome, outcome
from phaseswap_pp.planning.time_steps import Steps
from phaseswap_pp.planning.work_order import trimmed
from phaseswap_pp.powerflow.acting_sweep import ActingSweep
from phaseswap_pp.powerflow.arrays import UNBALANCE
from phaseswap_pp.results.records import Alternative

_TIE = 1e-3  # Of the gain: far less than a model can tell.
_LESS_UNBALANCE = 0.98  # Unbalance that is any nearer than this is no reason to give up a loss.
_EVENER, _NEARLY = 0.85, 0.95  # Shares of the plan's unbalance, and of its saving, that make an alternative.
_HARMLESS_UNBALANCE = 0.0025  # An eighth of EN 50160's limit.


def tie_bar(goal: Goal, solved: Outcome, cost: float) -> float:
    """The cost up to which a plan ties with one of this `cost`. The first row of `solved` is the base case."""
    return cost + _TIE * abs(goal.score(solved)[0] - cost)


def simpler_equals(
    sweep: ActingSweep, goal: Goal, steps: Steps, best: np.ndarray, rivals: Sequence[Rival]
) -> Iterator[np.ndarray]:
    """What ties with the best on these steps, and is preferred: fewer moves, and then the lesser side effect."""
    near = (rival.choice for rival in rivals if rival.shortfall <= _TIE and rival.moves <= np.count_nonzero(best))
    choices = np.array([np.zeros_like(best), best, *near])
    solved = outcome(sweep, choices, steps)
    costs, side_effects = goal.costs(solved, choices), goal.side_effect(solved).copy()
    if goal.shortfall(solved)[1]:
        return
    bar = tie_bar(goal, solved, costs[1])
    side_effects[1] *= 1.0 if goal.aim.extremes else _LESS_UNBALANCE
    ranked = np.lexsort((costs, side_effects, np.count_nonzero(choices, axis=1)))
    first = choices[next(row for row in ranked if costs[row] <= bar)]
    shortest = min((trimmed(sweep, goal, steps, each, bar) for each in (first, best)), key=np.count_nonzero)
    yield from (each for each in (shortest, first) if not np.array_equal(each, best))


def evener(sweep: ActingSweep, goal: Goal, stages: Outcome, rivals: Sequence[Rival]) -> Alternative | None:
    """Of a plan for losses, whose `stages` run from the base case to its last move."""
    (base_kw, plan_kw), unbalance = stages.loss_kw[[0, -1]], stages.extreme[-1, UNBALANCE]
    if goal.aim.extremes or plan_kw >= base_kw or unbalance < _HARMLESS_UNBALANCE:
        return None
    rival = min(rivals, key=lambda rival: rival.side_effect, default=None)
    if rival is None or rival.side_effect > _EVENER * unbalance:
        return None
    solved = outcome(sweep, rival.choice[None], Steps.every(sweep.network))
    loss_kw, found = float(solved.loss_kw[0]), float(solved.extreme[0, UNBALANCE])
    if (
        goal.shortfall(solved)[0]
        or found > _EVENER * unbalance
        or not base_kw - loss_kw >= _NEARLY * (base_kw - plan_kw)
    ):
        return None
    return Alternative(loss_kw=loss_kw, vuf_max_percent=100 * found, max_vuf=math.ceil(1e4 * found) / 100)
