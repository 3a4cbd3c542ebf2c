"""Finds a plan that also holds once OpenDSS lets the regulators and capacitors act."""

from collections.abc import Iterator
from itertools import chain

import numpy as np

from phaseswap_pp.adapters.models import Model
from phaseswap_pp.errors import counted
from phaseswap_pp.planning.planner import Planner
from phaseswap_pp.planning.pricing import outcome
from phaseswap_pp.planning.time_steps import Steps
from phaseswap_pp.planning.work_order import WorkOrder
from phaseswap_pp.results.records import Controlled
from phaseswap_pp.search.problem import single_moves
from phaseswap_pp.validation.controls import with_controls

_FEWEST_TRIES, _MOST_TRIES = 6, 36
_SMALLER_BUDGETS = 3
_NODES_IN_ALL = 50_000  # Each try has OpenDSS read the circuit again, so a large one gets few.


def order_that_holds(model: Model, planner: Planner) -> tuple[WorkOrder, Controlled | None, str]:
    """The best plan that holds or, failing that, the best; what the controls make of it; and a warning, if any."""
    sweep, goal, options = planner.sweep, planner.goal, planner.options
    best = planner.best_order(options.max_moves)
    shortfall = goal.shortfall(best.solved)

    def controlled(choice: np.ndarray) -> Controlled | None:
        return with_controls(
            model,
            model.files(sweep.board, choice, []),
            goal.limits([]),
            needs_saving=goal.aim is None and not shortfall[0],
            groups=planner.overload_groups,
            given=options.given(),
        )

    controls = controlled(best.choice) if options.verify else None
    if controls is None or controls.holds:
        return best, controls, ""
    trouble = " ".join(controls.problems)
    tries = int(np.clip(_NODES_IN_ALL // sweep.network.nodes, _FEWEST_TRIES, _MOST_TRIES))
    others = chain(_alternatives(planner, best, tries), _smaller(planner, best, tries))
    seen = {best.choice.tobytes()}
    for choice in others if best.points and not shortfall[-1] else ():
        if choice.tobytes() in seen:
            continue
        seen.add(choice.tobytes())
        found = controlled(choice)
        order = planner.work_order(choice) if found and found.holds else None
        if order is None or not order.points:
            continue
        if not np.array_equal(order.choice, choice):
            found = controlled(order.choice)
        if found and found.holds:
            lead = "The best plan does not hold with the controls acting, so this is the next best found that does."
            return order, found, f"{lead} What fails in the best: {trouble}"
    tried = f", and no other does among {counted(len(seen) - 1, 'plan')} tried" if len(seen) > 1 else ""
    return best, controls, f"The plan does not hold with the controls acting{tried}. {trouble}"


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
