"""Checks the best plan and, if it does not hold once OpenDSS frees the controls, finds one that does."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from phaseswap_pp.adapters.models import Model
from phaseswap_pp.errors import counted
from phaseswap_pp.planning.plan_records import describe_moves
from phaseswap_pp.planning.planner import Planner
from phaseswap_pp.planning.pricing import outcome
from phaseswap_pp.planning.time_steps import Steps
from phaseswap_pp.planning.work_order import WorkOrder
from phaseswap_pp.powerflow.arrays import EXTREMES, V_MAX, V_MIN
from phaseswap_pp.results.plan import numbered
from phaseswap_pp.results.records import Verification
from phaseswap_pp.runtime.stages import stage
from phaseswap_pp.search.problem import single_moves
from phaseswap_pp.validation.check import cross_check
from phaseswap_pp.validation.controls import Promise

_FEWEST_TRIES, _MOST_TRIES = 6, 36
_SMALLER_BUDGETS = 3
_NODES_IN_ALL = 50_000  # Each try has OpenDSS read the circuit again, so a large one gets few.


class Checked(NamedTuple):
    order: WorkOrder
    files: dict[str, bytes]  # The rephased model.
    verification: Verification | None
    warning: str = ""

    @property
    def holds(self) -> bool:
        return self.verification is None or self.verification.controls is None or self.verification.controls.holds


@stage("Putting the moves in order")
def order_that_holds(model: Model, planner: Planner) -> Checked:
    """The best plan that holds or, failing that, the best."""
    best = _check(model, planner, planner.best_order(planner.options.max_moves))
    if best.holds or best.verification is None or best.verification.controls is None:
        return best
    trouble = " ".join(best.verification.controls.problems)
    tries = int(np.clip(_NODES_IN_ALL // planner.sweep.network.nodes, _FEWEST_TRIES, _MOST_TRIES))
    others = chain(
        _clear_of_limits(planner), _alternatives(planner, best.order, tries), _smaller(planner, best.order, tries)
    )
    seen = {best.order.choice.tobytes()}
    for choice in others if best.order.points and not planner.goal.shortfall(best.order.solved)[-1] else ():
        order = planner.work_order(choice)
        if order is None or not order.points or order.choice.tobytes() in seen:
            continue
        seen.add(order.choice.tobytes())
        if (found := _check(model, planner, order)).holds:
            lead = "The best plan does not hold with the controls acting, so this is the next best found that does."
            return found._replace(warning=f"{lead} What fails in the best: {trouble}")
    tried = f", and no other does among {counted(len(seen) - 1, 'plan')} tried" if len(seen) > 1 else ""
    return best._replace(warning=f"The plan does not hold with the controls acting{tried}. {trouble}")


def _check(model: Model, planner: Planner, order: WorkOrder) -> Checked:
    sweep, goal, options = planner.sweep, planner.goal, planner.options
    files = model.files(sweep.board, order.choice, numbered(describe_moves(sweep, goal, order, options)))
    if not options.verify:
        return Checked(order, files, None)
    is_for_gain = order.points and not goal.shortfall(order.solved)[0]
    limits, gain = goal.limits(goal.breaches(sweep, order.solved, -1)), options.objective if is_for_gain else None
    promise = Promise(limits, gain, planner.overload_groups, options.given(), planner.places.beyond_help)
    return Checked(order, files, cross_check(model, sweep, order.choice, files, promise))


def _clear_of_limits(planner: Planner) -> Iterator[np.ndarray]:
    """A snapshot's taps are continuous. Whole ones may put a voltage up to a dead band further out."""
    network, margin = planner.sweep.network, np.zeros(EXTREMES)
    widest = max((each.forward.band / each.forward.volts for each in network.regulators), default=0.0)
    for share in (0.25, 0.5, 1.0) if widest and not network.series else ():
        margin[[V_MIN, V_MAX]] = share * widest
        if planner.goal.tightened(margin).shortfall(planner.best_order(planner.options.max_moves).solved)[-1]:
            yield from _useful(planner, planner.search_again(planner.options.max_moves, margin.copy())[:2])


def _alternatives(planner: Planner, best: WorkOrder, tries: int) -> Iterator[np.ndarray]:
    """The next best plans. They differ in some small move, and so tend to fail alike.

    Hence also those without one of the main moves, and the first part of the work order.
    """
    leaders = [choice for _, choice in planner.leaders(planner.options.max_moves)]
    leaders = [choice for choice in leaders if choice.any() and not np.array_equal(choice, best.choice)]
    lengths = np.geomspace(1, max(1, min(len(best.points) - 1, 0.8 * len(best.points))), tries // 3)
    shorter = best.stages[lengths.round().astype(int)]
    main = np.array(best.points[: tries // 3])
    without = [
        next((choice for choice in leaders if choice[point] != best.choice[point]), dropped)
        for point, dropped in zip(main, single_moves(best.choice, main, np.zeros_like(main)), strict=True)
    ]
    distinct = {choice.tobytes(): choice for choice in (*leaders[:2], *shorter, *without, *leaders)}
    distinct.pop(best.choice.tobytes(), None)
    yield from _useful(planner, list(distinct.values())[:tries])


def _smaller(planner: Planner, best: WorkOrder, tries: int) -> Iterator[np.ndarray]:
    """The best plans of fewer moves, which need not be parts of the best, and stir the controls less."""
    if len(best.points) > 1:
        budgets = np.geomspace(1, max(1, 0.6 * len(best.points)), _SMALLER_BUDGETS).round().astype(int)
        for budget in np.unique(budgets)[::-1].tolist():
            yield from _useful(planner, planner.search_again(budget)[: tries // _FEWEST_TRIES])


def _useful(planner: Planner, candidates: list[np.ndarray]) -> list[np.ndarray]:
    """Those within the limits that beat doing nothing, best first."""
    choices = np.array([planner.sweep.board.unchanged(), *candidates])
    solved = outcome(planner.sweep, choices, Steps.every(planner.sweep.network))
    costs = planner.goal.costs(solved, choices)
    useful = (costs < costs[0]) & (planner.goal.shortfall(solved) == 0)
    return [choices[row] for row in np.argsort(costs, kind="stable") if useful[row]]
