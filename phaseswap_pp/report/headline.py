"""The answer in words: what the plan gains, and whether a crew may act on it."""

import math
from dataclasses import dataclass
from typing import Literal

from phaseswap_pp.errors import counted, listing
from phaseswap_pp.report.formatting import duration, money, rounded, stop, years
from phaseswap_pp.results.objectives import OBJECTIVES, Objective
from phaseswap_pp.results.plan import Plan
from phaseswap_pp.results.records import HOURS_A_YEAR

Tone = Literal["good", "caution", "bad"]


@dataclass(frozen=True)
class Answer:
    tone: Tone
    headline: str
    status: str
    alerts: list[str]  # What to know before acting.
    facts: list[str]


def aim_of(plan: Plan) -> Objective:
    return OBJECTIVES.get(plan.search.objective if plan.search else "loss", OBJECTIVES["loss"])


def aim_before(plan: Plan) -> float:
    return plan.aim.before if plan.aim else plan.before.get(aim_of(plan).key, math.nan)


def answer(plan: Plan) -> Answer:
    alerts = _alerts(plan)
    tone: Tone = "bad" if not plan.ok else "caution" if alerts or plan.verification is None else "good"
    facts = [*_worst_place(plan), *_where_to_stop(plan), *_alternative(plan), *_worse_loading(plan), *_money(plan)]
    if plan.over_shapes and not plan._is_overstated:
        facts.insert(0, shapes_line(plan))
    if plan.ok:
        return Answer(tone, _effect(plan), _status(plan), alerts, facts)
    status = f"On paper, {_effect(plan)}" if plan._moves else "The plan has no moves."
    return Answer(tone, refusal(plan), status, alerts, facts)


def refusal(plan: Plan) -> str:
    """Why the plan is not for a crew, or nothing."""
    check, is_met = plan.verification, plan.limits is None or plan.limits.met
    reasons = ["the check failed"] if check is not None and not (check.is_sound if is_met else check.passed) else []
    reasons += ["the limits are not met"] * (not is_met)
    return f"Not for a crew: {' and '.join(reasons)}." if reasons else ""


def limits_line(plan: Plan) -> str:
    if (limits := plan.limits) is None:
        return ""
    overload = "no new or worse overload" + ("" if plan.options.get("strict_overloads") else " from moved load")
    parts = [f"voltage {limits.v_min_pu:.5g} to {limits.v_max_pu:.5g} pu", overload]
    if limits.max_vuf_percent is not None:
        parts.append(f"unbalance (IEC) at most {limits.max_vuf_percent:g} %")
    if limits.max_neutral_current_a is not None:
        parts.append(f"neutral current at most {limits.max_neutral_current_a:g} A")
    return f"Limits {'met' if limits.met else 'NOT met'}: {', '.join(parts)}."


def shapes_line(plan: Plan) -> str:
    """What a snapshot's plan does over the model's own shapes."""
    if (over := plan.over_shapes) is None:
        return ""
    about = "about " * (over.steps_priced < over.steps)
    lead = f"Over the model's own load shapes ({duration(over.steps * over.step_hours)})"
    span = f"from {about}{rounded(over.energy_before_kwh)} to {rounded(over.energy_after_kwh)} kWh"
    share, remedy = f"{rounded(abs(over.saving_percent))} %", f"Plan for them with {over.flag}."
    if over.saving_percent < 0:
        return f"{lead} this plan RAISES the energy lost, by {share}: {span}. {remedy}"
    if plan._is_overstated:
        return f"{lead} this plan saves only {share}, under half of the snapshot's share: {span}. {remedy}"
    return f"{lead} this plan saves {share}: {span}. {remedy}"


def _effect(plan: Plan) -> str:
    if not plan._moves:
        return _why_no_moves(plan)
    moves, s = counted(len(plan._moves), "move"), "s" if len(plan._moves) == 1 else ""
    amount, share, aim = _amount(plan), f"{rounded(abs(plan.saving_percent))} %", aim_of(plan)
    change = f"{amount} ({share})"
    if aim is not OBJECTIVES["loss"]:
        before, after = aim_before(plan), plan.aim.after if plan.aim else plan.after.get(aim.key, math.nan)
        verb = "cut" if after < before else "take"
        digits = next((count for count in (3, 4, 5) if rounded(before, count) != rounded(after, count)), 3)
        span = f"from {rounded(before, digits)} {aim.unit} to {rounded(after, digits)} {aim.unit}"
        side = f"{'fall' if plan.saving_kw > 0 else 'rise'} by {change}" if plan.saving_kw else "do not change"
        return f"{moves} {verb}{s} {aim.label} {span}; losses {side}."
    if plan.saving_kw > 0:
        return f"{moves} save{s} {amount}, {share} of the losses."
    purpose = " to meet the limits" if plan.limits is not None and plan.limits.met else ""
    if plan.saving_kw == 0:
        return f"{moves}{purpose}, with no change in losses."
    return f"{moves} raise{s} losses by {change}{purpose}."


def _amount(plan: Plan) -> str:
    if plan.period is None:
        return f"{rounded(abs(plan.saving_kw))} kW"
    hours = plan.period.steps * plan.period.step_hours
    return f"{rounded(abs(plan.saving_kw) * hours)} kWh in {duration(hours)}"


def _why_no_moves(plan: Plan) -> str:
    if plan.search is None:
        return "The plan has no moves."
    if plan.search.swap_points == 0:
        return "No moves: nothing on this feeder can change phase."
    if plan.options.get("max_moves") == 0:
        return "No moves: --max-moves is 0."
    if plan.search.stopped:
        return "No moves: the search stopped before it found one that helps."
    if plan.search.unsolved:
        return (
            f"No moves: none helps of those that could be solved, but {plan.search.unsolved:,} candidates could not be."
        )
    if plan.options.get("payback_years") or plan.options.get("min_saving"):
        return "No moves: the search found none that saves enough to be worth a visit."
    return f"No moves: the search found none that lowers the {aim_of(plan).label} within the limits."


def _status(plan: Plan) -> str:
    if plan.verification is None:
        return "Not checked by OpenDSS. Run phaseswap verify before a crew acts on this plan."
    checked = plan.verification.steps_checked
    if plan.period and checked and checked < plan.period.steps:
        return f"Checked by OpenDSS on {checked:,} of {plan.period.steps:,} steps."
    return "Checked by OpenDSS."


def _alerts(plan: Plan) -> list[str]:
    alerts = [shapes_line(plan)] * plan._is_overstated
    if plan.verification is not None:
        alerts += [f"Check: {stop(problem)}" for problem in plan.verification.problems]
        if (controls := plan.verification.controls) is not None and not controls.holds:
            lead = "The plan does not hold once regulators and capacitors act."
            alerts.append(" ".join([lead, *(stop(problem) for problem in controls.problems)]))
    if plan.limits is not None and not plan.limits.met:
        alerts += [f"Limit: {stop(unmet)}" for unmet in plan.limits.unmet]
    if plan.search is not None and plan.search.stopped:
        how = "was interrupted" if plan.search.stopped == "interrupt" else f"stopped at its {plan.search.stopped}"
        alerts.append(f"The search {how}. This is the best plan found by then, and a better one may exist.")
    return alerts


def _worst_place(plan: Plan) -> list[str]:
    if (aim := plan.aim) is None or not aim.worst_before:
        return []
    lines = []
    if aim.objective == "voltage" and plan._moves:
        before, after = (
            f"{state.v_min_pu:.4f} pu (bus {state.v_min_bus}) to {state.v_max_pu:.4f} pu (bus {state.v_max_bus})"
            for state in (plan.before, plan.after)
        )
        lines.append(f"Voltages run from {before} before, and from {after} after.")
    later = "" if aim.worst_after == aim.worst_before else f" before, and {aim.worst_after} after"
    if aim.beyond_help:
        lead = f"No move can help the worst {'place' if len(aim.beyond_help) == 1 else 'places'}"
        return [*lines, f"{lead}, {listing(aim.beyond_help)}. The figures are for the next: {aim.worst_before}{later}."]
    return lines or [f"The worst place is {aim.worst_before}{later}."]


def _where_to_stop(plan: Plan) -> list[str]:
    aim, total = aim_of(plan), len(plan._moves)
    gains = [aim_before(plan) - move.get(aim.key, math.nan) for move in plan._moves]
    if total <= 1 or not plan.ok or not gains[-1] > 0:
        return []
    what = "saving" if aim is OBJECTIVES["loss"] else "gain"
    enough = [count for count, gain in enumerate(gains, 1) if gain >= 0.9 * gains[-1]]
    if (count := enough[0]) == total:
        every = {2: "both"}.get(total, f"all {total:,}")
        return [f"It takes {every} moves to reach 90 % of the {what}."]
    lead = f"{'The first move gives' if count == 1 else f'The first {count:,} moves give'} at least 90 % of the {what}"
    lead += ", but a limit is broken if the crew stops there." if plan._moves[count - 1].breaks_limit else "."
    safe = next((count for count in enough if not plan._moves[count - 1].breaks_limit), total)
    if safe == total:
        return [lead]
    rest = "last one adds" if total - safe == 1 else f"other {total - safe:,} add"
    return [
        f"{lead} A crew can stop after move {safe:,}: the {rest} {rounded(gains[-1] - gains[safe - 1], 2)} {aim.unit}."
    ]


def _alternative(plan: Plan) -> list[str]:
    if (other := plan.alternative) is None or plan.saving_kw <= 0:
        return []
    share = math.floor(100 * (plan.before.loss_kw - other.loss_kw) / plan.saving_kw)
    return [
        f"With --max-vuf {other.max_vuf:g}, {share} % of this saving comes with {other.vuf_max_percent:.2f} % "
        f"unbalance in place of {plan.after.vuf_max_percent:.2f} %."
    ]


def _worse_loading(plan: Plan) -> list[str]:
    """The limits allow a rise that comes from a change of voltage alone. Whoever signs should still see it."""
    before, after = plan.before.loading_max_percent, plan.after.loading_max_percent
    if before is None or after is None or round(after, 1) <= max(100, round(before, 1)):
        return []
    return [f"The highest loading rises from {before:.1f} % to {after:.1f} % of a rating."]


def _money(plan: Plan) -> list[str]:
    economics = plan.economics
    if economics is None or not plan._moves:
        return []
    label = "Yearly saving" if economics.yearly_saving >= 0 else "Yearly cost of the added losses"
    energy = f"{rounded(abs(economics.yearly_saving_kwh))} kWh at {economics.energy_price:g} a kWh"
    lines = [f"{label}: {money(abs(economics.yearly_saving))} ({energy})."]
    if economics.total_cost is not None:
        payback = economics.payback_years
        outcome = "never pays back" if payback is None else f"pays back in {years(payback)} years"
        lines[0] += f" The work costs {money(economics.total_cost)} and {outcome}."
    if economics.extrapolated and plan.period:
        span = duration(plan.period.steps * plan.period.step_hours)
        lines.append(f"The year is extrapolated from {span} of data, so the real saving may differ.")
    elif economics.extrapolated:
        lines.append(
            "The year is extrapolated from one snapshot, as if that load lasted all year."
            " From a peak snapshot, that overstates the saving."
        )
    if plan._is_overstated and (over := plan.over_shapes):
        kw = (over.energy_before_kwh - over.energy_after_kwh) / (over.steps * over.step_hours)
        yearly = money(abs(kw) * HOURS_A_YEAR * economics.energy_price)
        worth = f"saves only {yearly}" if kw >= 0 else f"costs {yearly}"
        lines.append(
            f"Do not rely on that money: over the model's own shapes the plan {worth} a year. Use {over.flag}."
        )
    return lines
