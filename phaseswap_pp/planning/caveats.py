"""What a study should tell the engineer beside its plan. An empty string is no warning."""

from collections import Counter

import numpy as np

from phaseswap_pp.errors import counted, listing
from phaseswap_pp.network.model import Network
from phaseswap_pp.network.swap_points import SwapPoint
from phaseswap_pp.options import Options
from phaseswap_pp.planning.planner import Planner
from phaseswap_pp.planning.pricing import outcome
from phaseswap_pp.planning.work_order import WorkOrder
from phaseswap_pp.powerflow.tap_steering import steering_warning
from phaseswap_pp.results.records import Search

_NEGLIGIBLE = 1e-4  # Of the base case's loss.
_ODD_VOLTAGE_PU = 0.2
_MANY_UNSOLVED = 0.25  # A few wild candidates collapse any heavily loaded feeder.


def of_base(planner: Planner, points: list[SwapPoint], kinds: tuple[str, ...]) -> list[str]:
    nothing_moves = "" if planner.sweep.board.points else _why_nothing_moves(points, kinds)
    return [steering_warning(planner.sweep), nothing_moves, _odd_voltage(planner)]


def of_search(search: Search) -> list[str]:
    unsolved = search.unsolved or 0
    return [
        f"The search was ended by the {search.stopped}, so a better plan may exist." if search.stopped else "",
        f"The power flow found no solution for {unsolved:,} of {counted(search.evaluations, 'candidate')}, so a "
        "better plan may exist. The feeder may be near voltage collapse."
        * (unsolved > _MANY_UNSOLVED * search.evaluations),
    ]


def of_plan(planner: Planner, order: WorkOrder, unmet: list[str], loadings: np.ndarray) -> list[str]:
    return [
        f"The limits cannot be met by any plan found. In the nearest, {'; '.join(unmet)}." if unmet else "",
        other_overloads(planner.sweep.network, planner.base.loading, loadings, planner.options) if order.points else "",
        _second_solution(planner, order),
        _negligible_saving(planner, order),
    ]


def _why_nothing_moves(points: list[SwapPoint], kinds: tuple[str, ...]) -> str:
    reasons = Counter("it is locked" if point.fixed.endswith("is locked") else point.fixed for point in points)
    said = "; ".join(f"for {counted(count, 'element')}, {reason}" for reason, count in reasons.most_common(4))
    advice = "Only loads that differ between phases, and laterals of one or two phases, can move."
    if any("balanced" in reason for reason in reasons):
        advice += " Where balanced loads stand for single-phase customers, give their phases with --records."
    said = said or "the model has no " + " or ".join(kinds) + " to move"
    return f"There is nothing to swap: {said}. {advice}"


def other_overloads(network: Network, before: np.ndarray, after: np.ndarray, options: Options) -> str:
    """A warning of the branches outside the overload limit that end up with a new or worse overload."""
    worse = np.flatnonzero(after > np.maximum(1.0, before + 1e-4 * (before > 1)))
    worse = worse[np.argsort(before[worse] - after[worse], kind="stable")]
    branches, said = network.branches, []
    for how, some in (("above", worse[before[worse] <= 1]), ("further above", worse[before[worse] > 1])):
        if named := [f"{branches[k].name} ({100 * before[k]:.2f} to {100 * after[k]:.2f} %)" for k in some]:
            said.append(f"The loading rises {how} the rating on {listing(named)}.")
    if not said or options.strict_overloads:
        return ""
    by_tap = ", or rises by no more than one tap step can do" * (network.acts_over_time and bool(network.regulators))
    return (
        f"{' '.join(said)} Each of these carries the same loads at another voltage, or is one phase of a line "
        f"whose most loaded phase is no worse{by_tap}. Pass --strict-overloads to forbid such an overload too."
    )


def _second_solution(planner: Planner, order: WorkOrder) -> str:
    """A warning if the plan's losses depend on where the iteration starts."""
    sweep = planner.sweep
    if not sweep.network.has_jumps or sweep.network.series:
        return ""
    other_kw = outcome(sweep.started_from_base(), order.choice[None], planner.steps).loss_kw[0]
    if not abs(other_kw - order.solved.loss_kw[-1]) > 1e-6 * other_kw:
        return ""
    return (
        "Some loads jump in power at their Vminpu or Vmaxpu, and the rephased circuit has two solutions. A fresh "
        f"solve loses {order.solved.loss_kw[-1]:.6g} kW, as reported; one from the old voltages loses "
        f"{other_kw:.6g} kW. Widen those loads' Vminpu and Vmaxpu to remove the doubt."
    )


def _odd_voltage(planner: Planner) -> str:
    """A warning if one stray bus widens the default band so far that it guards no other."""
    base, options = planner.base.state, planner.options
    for flag, given, pu, bus in (
        ("--vmin", options.vmin, base.v_min_pu, base.v_min_bus),
        ("--vmax", options.vmax, base.v_max_pu, base.v_max_bus),
    ):
        if given is None and abs(pu - 1) > _ODD_VOLTAGE_PU:
            return (
                f"In the base case bus {bus} is at {pu:.3f} pu, and the default band widens that far for every "
                f"bus. Check that bus's supply and voltage base, or give {flag}."
            )
    return ""


def _negligible_saving(planner: Planner, order: WorkOrder) -> str:
    """A warning if saving is all that the moves are for, and they save next to nothing."""
    before_kw, after_kw = order.solved.loss_kw[[0, -1]]
    is_for_saving = order.points and not planner.goal.aim.extremes and not planner.goal.shortfall(order.solved)[0]
    if not is_for_saving or before_kw - after_kw >= _NEGLIGIBLE * before_kw:
        return ""
    return (
        f"The moves save under {100 * _NEGLIGIBLE:g} % of the losses, which is less than a model can tell. "
        "Pass --min-saving to drop moves that are not worth a visit."
    )
