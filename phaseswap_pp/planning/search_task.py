"""Runs one search, and judges what it finds over every step of the series."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from phaseswap_pp.planning.goal import Goal
from phaseswap_pp.planning.near_best import NearBest, Rival
from phaseswap_pp.planning.objective import FeederObjective
from phaseswap_pp.planning.phase_rolls import PhaseRolls
from phaseswap_pp.planning.pricing import outcome
from phaseswap_pp.planning.time_steps import DEAR_WORK, Steps
from phaseswap_pp.powerflow.acting_sweep import ActingSweep
from phaseswap_pp.powerflow.arrays import WORSE
from phaseswap_pp.runtime.threads import serial_blas
from phaseswap_pp.search import cbga, csa, exhaustive, hybrid, icsa, vsa
from phaseswap_pp.search.problem import OutOfTimeError, Problem, Settings

_METHODS = {
    "hybrid": hybrid.hybrid,
    "icsa": icsa.icsa,
    "csa": csa.csa,
    "vsa": vsa.vsa,
    "cbga": cbga.cbga,
    "exhaustive": exhaustive.exhaustive,
}
_FINALISTS = 4  # Twice as many where whole taps blur the ranking.
_WORK_ON_FINALISTS = 2 * 10**9
_RANKING_PU = 1e-6  # It leaves losses good to about 1e-6 of themselves.
_ROUNDS = 8
_SAME = 1e-7
_HISTORY_POINTS = 40


@dataclass(frozen=True, eq=False)
class Task:
    sweep: ActingSweep
    goal: Goal
    steps: Steps
    rolls: PhaseRolls
    method: str
    settings: Settings
    max_moves: int | None = None
    deadline: float | None = None
    known: Sequence[np.ndarray] = ()  # Candidates that the result must be no worse than.


@dataclass(frozen=True, eq=False)
class Found:
    leaders: list[tuple[float, np.ndarray]]  # Costs over all steps, best first. Doing nothing is among them.
    rivals: list[Rival]
    value: float  # Of the first leader, in the user's units.
    evaluations: int
    unsolved: int
    convergence: tuple[tuple[int, float], ...]
    stopped: str | None


def search(task: Task, seed: int, progress: Callable[[float], None] | None = None) -> Found:
    """If the winner breaks a limit at a step that the search did not see, that step is added and it runs again.

    If it does so because taps move in whole steps, the search keeps that much further from the limit.
    """
    sweep, goal, steps = task.sweep, task.goal, _for_ranking(task)
    every, rng = Steps.every(sweep.network), np.random.default_rng(seed)
    judged: dict[bytes, tuple[float, np.ndarray]] = {}
    known = [sweep.board.unchanged(), *task.known]
    evaluations, unsolved, convergence, stopped, aimed = 0, 0, [], None, goal
    for _ in range(_ROUNDS):
        near_best = NearBest(goal.score(outcome(sweep, known[0][None], steps))[0], task.max_moves)
        objective = FeederObjective(sweep, aimed, steps, task.rolls, near_best)
        problem = Problem(objective, task.max_moves, known, task.deadline, progress)
        stopped = _run(task, problem, rng)
        convergence += _convergence(task, problem, steps, evaluations)
        evaluations, unsolved = evaluations + problem.evaluations, unsolved + objective.unsolved
        if steps.is_exact:
            known = known[:1]
            judged = {choice.tobytes(): (cost, choice) for cost, choice in problem.leaders}
            judged.setdefault(known[0].tobytes(), (problem.cost_of(known[0]), known[0]))
            break
        finalists = [choice for _, choice in problem.leaders[: _finalists(sweep)]]
        choices = np.array(finalists + [choice for choice in known if choice.tobytes() not in judged])
        exact, seen = outcome(sweep, choices, every), outcome(sweep, choices, steps)
        judged.update(
            (choice.tobytes(), (cost, choice))
            for cost, choice in zip(goal.costs(exact, choices).tolist(), choices, strict=True)
        )
        missed = goal.excess(exact.extreme) > goal.excess(seen.extreme) + _SAME
        aims = list(goal.aim.extremes)
        missed[:, aims] |= (WORSE * (exact.extreme - seen.extreme) > _SAME * seen.extreme)[:, aims]
        more = steps.including(sweep.network, exact.step[missed].tolist())
        is_met = goal.shortfall(exact)[: len(finalists)].min() <= goal.shortfall(seen)[0]
        if stopped or not missed[0].any() or (more is steps and is_met):
            break
        if more is steps:
            aimed = aimed.tightened(abs(exact.extreme[0] - seen.extreme[0]) * (goal.excess(exact.extreme[0]) > 0))
        steps = more
        known = [known[0], min(judged.values(), key=lambda entry: entry[0])[1], *finalists]
    leaders = sorted(judged.values(), key=lambda entry: entry[0])
    value = float(goal.value(outcome(sweep, leaders[0][1][None], every))[0])
    return Found(leaders, near_best.rivals(), value, evaluations, unsolved, tuple(convergence), stopped)


def _for_ranking(task: Task) -> Steps:
    """On a large feeder half of the iterations rank candidates as well as all, unless the base lies on a limit."""
    sweep, goal, steps = task.sweep, task.goal, task.steps
    if sweep.work <= DEAR_WORK or task.method == "exhaustive":
        return steps
    coarse = replace(steps, is_exact=False, tolerance_pu=_RANKING_PU)
    fine, rough = (outcome(sweep, sweep.board.unchanged()[None], each).extreme[0] for each in (steps, coarse))
    is_near = (goal.tightened(10 * abs(fine - rough)).excess(fine) > 0) != (goal.excess(fine) > 0)
    return steps if is_near.any() else coarse


def _finalists(sweep: ActingSweep) -> int:
    """Each costs a pass over the series. The longer that is, the better the representative steps rank them."""
    affordable = _WORK_ON_FINALISTS // (sweep.work * sweep.network.demand.steps)
    return int(np.clip(affordable, 1, _FINALISTS * (1 + sweep.network.acts_over_time)))


def _run(task: Task, problem: Problem, rng: np.random.Generator) -> str | None:
    """Returns why the method stopped early, if it did."""
    try:
        with serial_blas():
            if problem.max_moves:
                _METHODS[task.method](problem, replace(task.settings, threads=task.sweep.threads), rng)
    except OutOfTimeError:
        return "time limit"
    except KeyboardInterrupt:
        return "interrupt"
    return None


def _convergence(task: Task, problem: Problem, steps: Steps, earlier: int) -> list[tuple[int, float]]:
    places = np.unique(np.linspace(0, len(problem.history) - 1, _HISTORY_POINTS).round().astype(int))
    history = [*(problem.history[place] for place in places), (problem.evaluations, problem.best)]
    values = task.goal.value(outcome(task.sweep, np.array([choice for _, choice in history]), steps))
    return [
        (earlier + count, float(value)) for (count, _), value in zip(history, values, strict=True) if np.isfinite(value)
    ]


def is_late(task: Task) -> bool:
    return task.deadline is not None and time.time() > task.deadline
