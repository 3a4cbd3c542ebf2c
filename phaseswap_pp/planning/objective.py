"""The feeder as a search sees it: exact costs, and tables that estimate them."""

from functools import cached_property

import numpy as np

from phaseswap_pp.planning.goal import Goal
from phaseswap_pp.planning.loss_model import Effects, LossModel
from phaseswap_pp.planning.monitored_limits import Monitored, MonitoredLimits
from phaseswap_pp.planning.near_best import NearBest
from phaseswap_pp.planning.phase_rolls import PhaseRolls
from phaseswap_pp.planning.pricing import Outcome, chunks, outcome, solves_at_once
from phaseswap_pp.planning.time_steps import Steps
from phaseswap_pp.powerflow.acting_sweep import ActingSweep
from phaseswap_pp.powerflow.arrays import AIM_HIGH, AIM_LOW
from phaseswap_pp.search.problem import Record, flat_options, single_moves
from phaseswap_pp.search.table import Table

_PARTNERS = 8
_MOST_CURVATURE = 1.8  # Any more comes from moves that collapse a phase, which no good plan does.


class FeederObjective:
    """One search's view. It learns which phasors break limits, so it serves one search only."""

    def __init__(self, sweep: ActingSweep, goal: Goal, steps: Steps, rolls: PhaseRolls, near_best: NearBest) -> None:
        self.sweep, self.goal, self.steps = sweep, goal, steps
        self.rolls, self._near_best = rolls, near_best
        self.counts = sweep.board.counts
        self.work = sweep.work * len(steps.values)
        self.batch = max(1, solves_at_once(sweep) // len(steps.values))
        self._limits = MonitoredLimits(goal)
        self._is_monitoring = False
        self.unsolved = 0
        self._tabled: set[tuple[bytes, bool]] = set()
        self._singles: tuple[tuple[bytes, bytes, tuple[Monitored, ...]], np.ndarray, np.ndarray] | None = None

    def costs(self, choices: np.ndarray) -> np.ndarray:
        return self._costs(outcome(self.sweep, choices, self.steps), choices)

    def _costs(self, solved: Outcome, choices: np.ndarray) -> np.ndarray:
        costs = self.goal.costs(solved, choices)
        self.unsolved += int(np.isnan(solved.loss_kw).sum())
        self._near_best.note(choices, costs, self.goal.side_effect(solved))
        if self._is_monitoring:
            self._limits.note(solved, costs)
        return costs

    @cached_property
    def _model(self) -> LossModel:
        return LossModel(self.sweep, self.steps.values[: self.steps.counted], self.steps.origin[: self.steps.counted])

    def table(self, choice: np.ndarray, rng: np.random.Generator, record: Record, most: int, *, exact: bool) -> Table:
        """Estimated single effects suit many moves, since errors cancel with the pairs'. Exact ones suit few."""
        goal = self.goal
        self._is_monitoring = True
        here = outcome(self.sweep, choice[None], self.steps)
        self._costs(here, choice[None])
        effects = self._model.effects(choice, rng, most, anew=(choice.tobytes(), exact) in self._tabled)
        self._tabled.add((choice.tobytes(), exact))
        counts = self.counts[effects.points]
        point, number = flat_options(counts)
        first = np.append(0, np.cumsum(counts))
        present = first[:-1] + choice[effects.points]
        own = np.maximum(effects.pair.diagonal() / 2, 0)
        single, curvature = goal.loss_weight * (effects.first_order + own), 1.0

        monitored = self._limits.aims_first()
        metrics = np.array([monitor[0] for monitor in monitored], dtype=int)
        phasors = np.zeros((len(point), 0), dtype=complex)
        if exact or monitored:
            loss_kw, phasors = self._single_moves(choice, effects.points[point], number, tuple(monitored), record)
            failed = np.isnan(loss_kw)
            phasors = np.where(failed[:, None], phasors[present[0]], phasors)
            change_kw = loss_kw - loss_kw[present[0]]
            curvature = _curvature(change_kw - effects.first_order, own)
            change_kw = change_kw if exact else effects.first_order + curvature * own
            single = np.where(failed, 1.0, goal.loss_weight * change_kw)
        phasors, metrics = _with_ranges(phasors, metrics)
        is_aim = np.isin(metrics, goal.aim.extremes)
        aims, unit = int(is_aim.sum()), np.where(is_aim, goal.aim_base, goal.unit[metrics])
        phasors = phasors / unit
        shift = np.ascontiguousarray(phasors - phasors[present[0]])
        single += goal.move_price * ((number != 0).astype(int) - (choice[effects.points] != 0)[point])

        changes = np.delete(abs(shift[:, :aims]).max(axis=1) if aims else goal.loss_weight * own, present)
        return Table(
            reference=choice.copy(),
            points=effects.points,
            first=first,
            single=single,
            pair=_pairs(effects, curvature * goal.loss_weight, first, present),
            partners=_partners(effects.pair, first),
            scale=max(float(np.median(changes)), 1e-9),
            phasor=phasors[present[0]].copy(),
            shift=shift,
            low=(goal.low[metrics] - 1e-9) / unit,
            high=(goal.high[metrics] + 1e-9) / unit,
            aims=aims,
        )

    def _single_moves(
        self,
        choice: np.ndarray,
        points: np.ndarray,
        options: np.ndarray,
        monitored: tuple[Monitored, ...],
        record: Record,
    ) -> tuple[np.ndarray, np.ndarray]:
        """The exact loss and monitored phasors with each option taken alone."""
        key = (choice.tobytes(), points.tobytes(), monitored)
        if self._singles is None or self._singles[0] != key:
            monitor = np.array([each[1:] for each in monitored], dtype=np.int64).reshape(-1, 2)
            is_change = options != choice[points]
            rows = np.append(np.flatnonzero(~is_change)[0], np.flatnonzero(is_change))
            solved = []
            for part in chunks(len(rows), self.batch):
                choices = single_moves(choice, points[rows[part]], options[rows[part]])
                solved.append(outcome(self.sweep, choices, self.steps, monitor))
                record(choices, self._costs(solved[-1], choices))
            place = np.cumsum(is_change) * is_change
            loss_kw, phasors = (
                np.concatenate(parts)[place] for parts in zip(*((s.loss_kw, s.monitored) for s in solved), strict=True)
            )
            self._singles = key, loss_kw, phasors
        return self._singles[1:]


def _curvature(exact_kw: np.ndarray, fixed_kw: np.ndarray) -> float:
    """By how much the loads' answer to their voltages raises the second-order effects that fixed currents give."""
    large = (fixed_kw > 0.1 * fixed_kw.max(initial=0)) & np.isfinite(exact_kw)
    return float(np.clip(np.median(exact_kw[large] / fixed_kw[large]), 1.0, _MOST_CURVATURE)) if large.any() else 1.0


def _with_ranges(phasors: np.ndarray, metrics: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A table lowers the highest of its aims. So a range enters as each high voltage less each low one."""
    is_high, is_low = metrics == AIM_HIGH, metrics == AIM_LOW
    if not is_low.any():
        return phasors, metrics
    ranges = (abs(phasors[:, is_high, None]) - abs(phasors[:, None, is_low])).reshape(len(phasors), -1)
    rest = ~(is_high | is_low)
    return np.hstack([ranges, phasors[:, rest]]), np.append(np.full(ranges.shape[1], AIM_HIGH), metrics[rest])


def _pairs(effects: Effects, weight: float, first: np.ndarray, present: np.ndarray) -> np.ndarray:
    """Nested moves are barred from one table. A later table, made with one of them done, can take the other."""
    pair = weight * effects.pair
    for outer, inner in effects.nested:
        one, other = (slice(first[place], first[place + 1]) for place in (outer, inner))
        pair[one, other] = pair[other, one] = 1.0
    pair[present] = pair[:, present] = 0.0
    for start, stop in zip(first[:-1].tolist(), first[1:].tolist(), strict=True):
        pair[start:stop, start:stop] = 0.0
    return pair


def _partners(pair: np.ndarray, first: np.ndarray) -> np.ndarray:
    """Moves cancel best where they are of a size and close together."""
    own = abs(pair.diagonal())
    likeness = abs(pair) / (own[:, None] + own + 1e-30)
    likeness = np.maximum.reduceat(np.maximum.reduceat(likeness, first[:-1], axis=0), first[:-1], axis=1)
    np.fill_diagonal(likeness, -1)
    return np.ascontiguousarray(np.argsort(-likeness, axis=1, kind="stable")[:, : min(_PARTNERS, len(likeness))])
