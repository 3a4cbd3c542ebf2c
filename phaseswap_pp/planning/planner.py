"""From a network and a study's options to work orders, best first."""

import copy
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from phaseswap_pp.errors import InputError
from phaseswap_pp.network.overloads import overload_groups
from phaseswap_pp.network.swap_points import SwapPoint, Switchboard
from phaseswap_pp.network.tree import FeederTree
from phaseswap_pp.options import Options
from phaseswap_pp.planning.aims import first_places, next_places, worst_side
from phaseswap_pp.planning.goal import allowed_loading, set_goal, tap_slack
from phaseswap_pp.planning.phase_rolls import PhaseRolls
from phaseswap_pp.planning.plan_records import describe_moves
from phaseswap_pp.planning.pricing import measured_outcome, outcome
from phaseswap_pp.planning.repeat_runs import repeat
from phaseswap_pp.planning.search_task import Found, Task, is_late, search
from phaseswap_pp.planning.ties import evener, simpler_equals, tie_bar
from phaseswap_pp.planning.time_steps import Steps, representative_steps
from phaseswap_pp.planning.work_order import WorkOrder, work_order
from phaseswap_pp.powerflow.acting_sweep import ActingSweep
from phaseswap_pp.powerflow.arrays import AIM_LOW, V_MAX, V_MIN, WORSE
from phaseswap_pp.powerflow.metrics import measure
from phaseswap_pp.results.records import Alternative, Budget, Move, Search
from phaseswap_pp.search.problem import Settings

_UNSTEADY = (
    "The power flow solved the base case once, but not again, so no plan can be priced. The network is on the edge of "
    "collapse, or a part of it has no reference to ground. Check the loads' sizes and the transformers' connections."
)


class Planner:
    """With `settles_ties`, the simplest of the plans that gain practically the same is the best."""

    def __init__(
        self, tree: FeederTree, points: list[SwapPoint], options: Options, *, settles_ties: bool = False
    ) -> None:
        network, self.options = tree.network, options
        self.sweep = ActingSweep(
            tree, Switchboard(network, [point for point in points if not point.fixed]), options.threads
        )
        unchanged = self.sweep.board.unchanged()
        self.base = measure(self.sweep, unchanged)
        self.overload_groups = overload_groups(tree, self.sweep.board, strict=options.strict_overloads)
        self.places = first_places(self.sweep, options.objective, self.base.loading)
        allowed = allowed_loading(self.base.loading, self.overload_groups, tap_slack(network, options))
        self.sweep.monitor(allowed, self.places.aimed)
        base = measured_outcome(self.sweep, unchanged, self.base)
        self.goal = set_goal(self.sweep, base, options)
        self._settles_ties = settles_ties and options.min_saving is None and not self.goal.min_saving_kw
        extremes = [int(self.base.loss_kw.argmax()), *base.step[0, base.quantity[0] >= 0].tolist()]
        self.steps = Steps.every(network)
        for matched in (True, False) if options.method != "exhaustive" else ():
            self.steps = representative_steps(network, self.base.loss_kw, self.sweep.work, matched=matched).including(
                network, extremes
            )
            if not np.isnan(outcome(self.sweep, unchanged[None], self.steps).loss_kw[0]):
                break
        self.rolls = PhaseRolls(tree, self.sweep.board)
        self._task: Task | None = None  # Of the last search, if that ran to its end.
        self._by_budget: dict[int | None, Found] = {}
        self._orders: dict[bytes, WorkOrder | None] = {}

    def search(self, progress: Callable[[float], None]) -> Search:
        deadline = time.time() + self.options.time_limit if self.options.time_limit else None
        first = self._search(deadline, progress)
        if first.stopped or not self._aim_at_next_place():
            return first
        second = self._search(deadline, progress)
        return replace(
            second, evaluations=first.evaluations + second.evaluations, seconds=first.seconds + second.seconds
        )

    def _aim_at_next_place(self) -> bool:
        """If nothing helps the worst places, they leave the objective, and may only not get worse."""
        sweep, aim = self.sweep, self.goal.aim
        if not aim.negligible or self.options.max_moves == 0:
            return False
        ends = np.array([sweep.board.unchanged(), self.leaders(self.options.max_moves)[0][1]])
        base, best = outcome(sweep, ends, self.steps).extreme
        side = worst_side(sweep, aim, base)
        is_helped = WORSE[side] * (base[side] - best[side]) > aim.negligible
        if is_helped or (places := next_places(sweep, self.steps, side, aim.negligible, self.places)) is None:
            return False
        passed = places.beyond_help[len(self.places.beyond_help) :]
        is_passed = np.isin([branch.name for branch in sweep.network.branches], passed)
        self.sweep, self.places = copy.copy(sweep), places  # What was solved for the old aim stays with the old sweep.
        allowed = np.where(is_passed, np.minimum(sweep.allowed, self.base.loading + aim.negligible), sweep.allowed)
        self.sweep.monitor(allowed, places.aimed)
        solved = outcome(self.sweep, ends[:1], Steps.every(sweep.network))
        self.goal = set_goal(self.sweep, solved, self.options)
        low, high = self.goal.low, self.goal.high
        if side == AIM_LOW:
            low[V_MIN] = max(low[V_MIN], self.base.state.v_min_pu - aim.negligible)
        elif AIM_LOW in aim.extremes:
            high[V_MAX] = min(high[V_MAX], self.base.state.v_max_pu + aim.negligible)
        return True

    def _search(self, deadline: float | None, progress: Callable[[float], None]) -> Search:
        """Each budget of the trade-off starts from the one below it, so the curve never rises."""
        options, started = self.options, time.perf_counter()
        settings = Settings(
            options.population, options.iterations, options.flight_length, options.awareness, options.neighbours
        )
        task = Task(self.sweep, self.goal, self.steps, self.rolls, options.method, settings)
        wanted = dict.fromkeys([*range(1, (options.tradeoff or 0) + 1), options.max_moves])
        budgets = sorted(wanted, key=lambda budget: np.inf if budget is None else budget)
        known: list[np.ndarray] = []
        stopped = None
        for place, budget in enumerate(budgets):
            share = None if deadline is None else time.time() + (deadline - time.time()) / (len(budgets) - place)
            task = replace(task, max_moves=budget, known=known, deadline=0.0 if stopped == "interrupt" else share)

            def advance(done: float, place: int = place) -> None:
                progress((place + min(done, 1.0)) / len(budgets))

            if budget == options.max_moves:
                found, runs = repeat(task, options.seed, options.runs, advance)
            elif known and is_late(task):  # Even the start of a search takes a moment, and there may be a thousand.
                found = replace(found, leaders=found.leaders[:1], rivals=[], evaluations=0, unsolved=0)
                stopped = stopped or "time limit"
            else:
                found = search(task, options.seed, advance)
            self._by_budget[budget], known = found, [found.leaders[0][1]]
            stopped = stopped if stopped == "interrupt" else found.stopped or stopped
        self._task = None if stopped else task
        progress(1.0)
        return Search(
            method=options.method,
            seed=options.seed,
            evaluations=sum(each.evaluations for each in self._by_budget.values()),
            seconds=round(time.perf_counter() - started, 3),
            objective=options.objective,
            swap_points=len(self.sweep.board.points),
            unsolved=sum(each.unsolved for each in self._by_budget.values()) or None,
            stopped=stopped,
            runs=runs,
            convergence=self._by_budget[options.max_moves].convergence,
        )

    def leaders(self, max_moves: int | None) -> list[tuple[float, np.ndarray]]:
        """What any search found within the budget, with its cost, best first. Doing nothing is among them."""
        found = {entry[1].tobytes(): entry for each in self._by_budget.values() for entry in each.leaders}
        within = (entry for entry in found.values() if max_moves is None or np.count_nonzero(entry[1]) <= max_moves)
        return sorted(within, key=lambda entry: entry[0])

    def search_again(self, max_moves: int | None, margin: np.ndarray | None = None) -> list[np.ndarray]:
        """The leaders of a new search with a smaller budget, or a `margin` on the limits, if there is time for one."""
        if self._task is None:
            return []
        goal = self.goal if margin is None else self.goal.tightened(margin)
        found = search(replace(self._task, goal=goal, max_moves=max_moves, known=()), self.options.seed)
        self._task = None if found.stopped else self._task
        return [choice for _, choice in found.leaders]

    def work_order(self, choice: np.ndarray) -> WorkOrder | None:
        if (key := choice.tobytes()) not in self._orders:
            self._orders[key] = work_order(self.sweep, self.goal, self.steps, choice)
        return self._orders[key]

    def best_order(self, max_moves: int | None) -> WorkOrder:
        return self._best_orders[max_moves]

    @cached_property
    def _best_orders(self) -> dict[int | None, WorkOrder]:
        """A candidate may lose moves as it is put in order, and then be beaten by another, even a smaller one."""
        lowest, best, orders = np.inf, None, dict[int | None, WorkOrder]()
        for budget in self._by_budget:
            for cost, choice in self.leaders(budget):
                if cost >= lowest:
                    break
                if (order := self.work_order(choice)) is not None:
                    is_whole = np.array_equal(order.choice, choice)
                    cost = cost if is_whole else self.goal.costs(order.solved, order.stages)[-1]
                    lowest, best = (cost, order) if cost < lowest else (lowest, best)
            if best is None:
                raise InputError(_UNSTEADY)
            orders[budget] = self._simplest(best, budget, list(orders.values())[-1:]) if self._settles_ties else best
        return orders

    def _simplest(self, best: WorkOrder, budget: int | None, smaller: list[WorkOrder]) -> WorkOrder:
        """Of those that tie with the best over every step. It is no worse than the plan of a `smaller` budget."""

        def cost(order: WorkOrder) -> float:
            return float(self.goal.costs(order.solved, order.stages)[-1])

        bar = min([tie_bar(self.goal, best.solved, cost(best)), *map(cost, smaller)])
        equals = simpler_equals(self.sweep, self.goal, self.steps, best.choice, self._by_budget[budget].rivals)
        return next((order for order in map(self.work_order, equals) if order and cost(order) <= bar), best)

    def alternative(self, order: WorkOrder) -> Alternative | None:
        return evener(self.sweep, self.goal, order.solved, self._by_budget[self.options.max_moves].rivals)

    def tradeoff(self) -> Iterator[Budget]:
        described: dict[bytes, tuple[Move, ...]] = {}  # Budgets beyond the best plan's length all have that plan.
        for budget in range(1, (self.options.tradeoff or 0) + 1):
            order = self.best_order(budget)
            if (key := order.choice.tobytes()) not in described:
                described[key] = describe_moves(self.sweep, self.goal, order, self.options)
            yield Budget(
                max_moves=budget,
                loss_kw=float(order.solved.loss_kw[-1]),
                saving_kw=float(order.solved.loss_kw[0] - order.solved.loss_kw[-1]),
                limits_met=not self.goal.shortfall(order.solved)[-1],
                moves=described[key],
            )
