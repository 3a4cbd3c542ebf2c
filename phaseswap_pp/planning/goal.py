"""What a plan aims at, the limits that it keeps, and the one cost that ranks candidates by both."""

from dataclasses import dataclass, replace

import numpy as np

from phaseswap_pp.network.model import Network
from phaseswap_pp.network.overloads import UNAFFECTED
from phaseswap_pp.options import Options
from phaseswap_pp.planning.aims import FORMULAS, Formula
from phaseswap_pp.planning.pricing import Outcome
from phaseswap_pp.powerflow.acting_sweep import ActingSweep
from phaseswap_pp.powerflow.arrays import EXTREMES, LOADING, NEUTRAL, UNBALANCE, V_MAX, V_MIN, WORSE
from phaseswap_pp.results.records import HOURS_A_YEAR, Limits
from phaseswap_pp.search.problem import BROKEN

DEFAULT_BAND_PU = (0.90, 1.10)
# A load's current can rise so much across the band. Unbalance can do more to a grounding bank.
_BY_VOLTAGE_ALONE = 1.25
_USUAL_TAP_STEP = 0.00625
_ROUNDING = 1e-9  # Of the sweep: the base case must meet limits that were taken from it.
_EXCESS_STEP = 1e-5  # A smaller gain on a broken limit is not worth a move.
_LOSS_TIE, _AIM_TIE = 1e-8, 1e-6  # A move must gain this share of the base case's value.
_LEAST_GAIN_KW = 1e-9  # Where the base loses next to nothing, that share would be rounding.


@dataclass(frozen=True, eq=False)
class Goal:
    """The arrays have an entry for each of `arrays.V_MIN` and the rest."""

    aim: Formula
    aim_base: float
    loss_weight: float
    move_price: float
    min_saving_kw: float
    low: np.ndarray
    high: np.ndarray
    unit: np.ndarray  # Of excess.
    given: np.ndarray  # By the user. The others are never traded for these.
    points: int

    def tightened(self, margin: np.ndarray) -> "Goal":
        return replace(self, low=self.low + margin, high=self.high - margin)

    def excess(self, extreme: np.ndarray) -> np.ndarray:
        return np.maximum(0, np.maximum(extreme - self.high, self.low - extreme) / self.unit - _ROUNDING)

    def shortfall(self, outcome: Outcome) -> np.ndarray:
        """How far each candidate is from the limits, in whole steps; zero within them."""
        excess = self.excess(outcome.extreme)
        return np.ceil((excess + 100 * ~self.given * np.sign(excess) * (1 + excess)).sum(axis=1) / _EXCESS_STEP)

    def score(self, outcome: Outcome) -> np.ndarray:
        """The objective, which is about 1 in the base case."""
        return self.loss_weight * outcome.loss_kw + _aimed(self.aim, outcome) / self.aim_base

    def costs(self, outcome: Outcome, choices: np.ndarray) -> np.ndarray:
        score = self.score(outcome)
        costs = np.minimum(score, BROKEN - 1) + self.move_price * (choices != 0).sum(axis=1)
        if ((outcome.extreme > self.high) | (outcome.extreme < self.low)).any():
            costs += self.shortfall(outcome) * (BROKEN + self.move_price * self.points)
        return np.where(np.isnan(costs), np.inf, costs)

    def value(self, outcome: Outcome) -> np.ndarray:
        """The objective in the user's unit."""
        return self.aim.scale * _aimed(self.aim, outcome) if self.aim.extremes else outcome.loss_kw

    def side_effect(self, outcome: Outcome) -> np.ndarray:
        """What settles a tie: the losses or, where those are the objective, the unbalance."""
        return outcome.loss_kw if self.aim.extremes else outcome.extreme[:, UNBALANCE]

    def breaches(self, sweep: ActingSweep, outcome: Outcome, row: int) -> list[str]:
        said = []
        for metric in np.flatnonzero(self.excess(outcome.extreme[row]) > 0):
            value, quantity = outcome.extreme[row, metric], outcome.quantity[row, metric]
            place = sweep.place(quantity)
            if metric in (V_MIN, V_MAX):
                side = f"below {self.low[metric]:.5g}" if metric == V_MIN else f"above {self.high[metric]:.5g}"
                said.append(f"{place} is at {value:.5f} pu, {side}")
            elif metric == LOADING:
                allowed = sweep.allowed[sweep.quantities.loading_branch[quantity - sweep.quantity_bounds[1]]]
                said.append(f"{place} has {'a new or worse overload' if allowed >= 1 else 'more load than before'}")
            elif metric == UNBALANCE:
                said.append(f"{place} has {100 * value:.4g} % voltage unbalance, above {100 * self.high[metric]:g} %")
            else:
                said.append(f"{place}'s neutral carries {value:.4g} A, above {self.high[metric]:g} A")
        return said

    def limits(self, unmet: list[str]) -> Limits:
        return Limits(
            v_min_pu=float(self.low[V_MIN]),
            v_max_pu=float(self.high[V_MAX]),
            max_vuf_percent=round(100 * float(self.high[UNBALANCE]), 12) if self.given[UNBALANCE] else None,
            max_neutral_current_a=float(self.high[NEUTRAL]) if self.given[NEUTRAL] else None,
            met=not unmet,
            unmet=tuple(unmet),
        )


def _aimed(aim: Formula, outcome: Outcome) -> np.ndarray:
    return outcome.extreme[:, aim.extremes] @ WORSE[list(aim.extremes)]


def set_goal(sweep: ActingSweep, base: Outcome, options: Options) -> Goal:
    extreme, loss_kw = base.extreme[0], max(float(base.loss_kw[0]), 1e-9)
    low, high = np.full(EXTREMES, -np.inf), np.full(EXTREMES, np.inf)
    unit, given = np.ones(EXTREMES), np.zeros(EXTREMES, dtype=bool)
    low[V_MIN], high[V_MAX] = min(DEFAULT_BAND_PU[0], extreme[V_MIN]), max(DEFAULT_BAND_PU[1], extreme[V_MAX])
    high[LOADING], unit[LOADING], unit[NEUTRAL] = 1.0, 10.0, 10 * max(extreme[NEUTRAL], 1.0)
    vuf = None if options.max_vuf is None else options.max_vuf / 100
    for metric, limit in {
        V_MIN: options.vmin,
        V_MAX: options.vmax,
        UNBALANCE: vuf,
        NEUTRAL: options.max_neutral_current,
    }.items():
        if limit is not None:
            (low if metric == V_MIN else high)[metric], given[metric] = limit, True

    min_saving_kw = options.min_saving or 0.0
    if options.payback_years and options.move_cost and options.energy_price:
        to_pay_back = options.move_cost / options.payback_years / options.energy_price / HOURS_A_YEAR
        min_saving_kw = max(min_saving_kw, to_pay_back)
    aim = FORMULAS[options.objective]
    loss_price = min(max(_LOSS_TIE, max(min_saving_kw, _LEAST_GAIN_KW) / loss_kw), 2.0)
    return Goal(
        aim=aim,
        aim_base=max(float(_aimed(aim, base)[0]), aim.least),
        loss_weight=(_AIM_TIE / 10 if aim.extremes else 1.0) / loss_kw,
        move_price=_AIM_TIE if aim.extremes else loss_price,
        min_saving_kw=min_saving_kw,
        low=low,
        high=high,
        unit=unit,
        given=given,
        points=len(sweep.board.points),
    )


def tap_slack(network: Network, options: Options) -> float:
    """On whole taps, a current differs by a step's worth with where they happen to rest. That is no worse overload."""
    is_blurred = network.acts_over_time and not options.strict_overloads
    return min(max((each.step for each in network.regulators), default=0.0), _USUAL_TAP_STEP) * is_blurred


def allowed_loading(loadings: np.ndarray, groups: np.ndarray, slack: float = 0.0) -> np.ndarray:
    """A branch may carry its rating, or as much as it does in the base case, and that `slack`, if that is more."""
    shared = np.zeros(len(groups) + 1)
    np.maximum.at(shared, groups, loadings * (1 + slack * (loadings > 1)))
    return np.maximum(1.0, np.where(groups == UNAFFECTED, _BY_VOLTAGE_ALONE * loadings, shared[groups] * (1 + 1e-7)))
