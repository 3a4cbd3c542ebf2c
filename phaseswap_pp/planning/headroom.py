"""How much more one phase of a bus can take before a limit binds."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from phaseswap_pp.network.overloads import overload_groups
from phaseswap_pp.network.swap_points import SwapPoint, Switchboard
from phaseswap_pp.options import Options
from phaseswap_pp.planning.goal import allowed_loading, set_goal
from phaseswap_pp.planning.pricing import Outcome, measured_outcome, outcome
from phaseswap_pp.planning.time_steps import Steps
from phaseswap_pp.powerflow.acting_sweep import ActingSweep
from phaseswap_pp.powerflow.arrays import LOADING, NEUTRAL, UNBALANCE, V_MAX, V_MIN
from phaseswap_pp.powerflow.metrics import measure

_LIMITS = {V_MIN: "vmin", V_MAX: "vmax", LOADING: "overload", UNBALANCE: "max_vuf", NEUTRAL: "max_neutral_current"}
_PRECISION = 1e-3  # Of the answer, which is also so far on the safe side.
_LEAST_KW, _MOST_KW = 1e-3, 1e7  # Less is no room, and more is no limit.
_DIGITS = 4
_UNMOVED = 1e-6


class Room(NamedTuple):
    kw: float | None
    limit: str | None = None
    place: str | None = None


class Site:
    """A bus of a feeder that is wired as `choice`. `va_per_kw` has the power factor, and is negative for export."""

    def __init__(self, sweep: ActingSweep, choice: np.ndarray, bus: int, va_per_kw: complex, options: Options) -> None:
        self.sweep, self.choice, self._va_per_kw = sweep, choice, va_per_kw
        self._every, self.base = Steps.every(sweep.network), measure(sweep, choice)
        here = Switchboard(sweep.network, [SwapPoint("", "load", bus, (sweep.network.buses[bus].hot,), ())])
        groups = overload_groups(sweep.tree, here, strict=options.strict_overloads)
        sweep.monitor(allowed_loading(self.base.loading, groups), sweep.aimed)
        self.before = measured_outcome(sweep, choice, self.base)
        self.goal = set_goal(sweep, self.before, options)

    def loaded(self, leg: int, kw: float) -> ActingSweep:
        return self.sweep.with_power(leg, kw * self._va_per_kw)

    def solved(self, sweep: ActingSweep, steps: Steps | None = None) -> Outcome:
        return outcome(sweep, self.choice[None], steps or self._every)

    def holds(self, solved: Outcome) -> bool:
        return bool(np.isfinite(solved.loss_kw[0]) and not self.goal.excess(solved.extreme[0]).any())

    def room(self, leg: int, kw: float, at_kw: Outcome) -> Room:
        """The steps that are worst now, and at `kw`, give a close guess. All of them then decide."""
        worst = np.union1d(self.before.step[0], at_kw.step[0])
        few = Steps(self.sweep.network.demand.values[worst], worst, len(worst))
        guess, _ = _edge(lambda size: self.holds(self.solved(self.loaded(leg, size), few)), kw, 1.0)
        tried: dict[float, Outcome] = {}

        def holds(size: float) -> bool:
            return self.holds(tried.setdefault(size, self.solved(self.loaded(leg, size))))

        low, high = _edge(holds, min(max(guess, _LEAST_KW), _MOST_KW), _PRECISION)
        if high == math.inf:
            return Room(None)
        low, broken = _rounded_down(low / (1 + _PRECISION)), tried[high]
        if np.isnan(broken.loss_kw[0]):
            return Room(low, "no solution")
        metric = int(self.goal.excess(broken.extreme[0]).argmax())
        quantity = broken.quantity[0, metric]
        is_real = low and self._responds(leg, high, quantity, broken.step[0, metric])
        return Room(low if is_real else 0.0, _LIMITS[metric], self.sweep.place(quantity))

    def _responds(self, leg: int, kw: float, quantity: int, step: int) -> bool:
        """If not, the quantity was at its limit already, and all the room up to `kw` is that limit's rounding."""
        at = Steps(self.sweep.network.demand.values[[step]], np.array([step]), 1)
        sweeps, monitor = (self.loaded(leg, size) for size in (0, kw / 2, kw)), np.array([[quantity, 0]])
        sizes = [abs(outcome(sweep, self.choice[None], at, monitor).monitored.item()) for sweep in sweeps]
        return not np.ptp(sizes) < _UNMOVED * sizes[0]


def _edge(holds: Callable[[float], bool], guess: float, stride: float) -> tuple[float, float]:
    """A size that holds and a slightly larger one that does not, by growing strides from `guess` and then halving."""
    low, high = (guess, math.inf) if holds(guess) else (0.0, guess)
    while high > low * (1 + _PRECISION) * (1 + 1e-9) and high > _LEAST_KW and low < _MOST_KW:
        size = low * (1 + stride) if high == math.inf else math.sqrt(low * high) if low else high / (1 + stride)
        low, high = (size, high) if holds(size) else (low, size)
        stride *= 4
    return low, high


def _rounded_down(kw: float) -> float:
    places = _DIGITS - 1 - math.floor(math.log10(max(kw, _LEAST_KW)))
    return round(math.floor(kw * 10**places) / 10**places, places) if kw >= _LEAST_KW else 0.0
