"""The charts of a plan's moves, its search and the feeder's state."""

import math

import numpy as np

from phaseswap_pp.network.model import PHASES
from phaseswap_pp.report.chart_style import FULL, HALF, distinct_cells, level, line_width, side_by_side, span, strokes
from phaseswap_pp.report.formatting import decimals_for, fixed
from phaseswap_pp.report.headline import aim_before, aim_of
from phaseswap_pp.report.marks import Axis, Band, Bars, Chart, Dots, Line, Mark, Text
from phaseswap_pp.report.palette import FAINT, INK, MUTED, PHASE_COLOURS
from phaseswap_pp.results.chart_data import ChartData, FeederView
from phaseswap_pp.results.objectives import OBJECTIVES
from phaseswap_pp.results.plan import Plan
from phaseswap_pp.results.records import ByPhase

_MOST_MARKED = 60  # More dots on a curve run together.
_WHOLE_STEPS = (1, 2, 5, 10)
_SIDES = {"Before": (-0.22, 0.35), "After": (0.22, 1.0)}  # Of a pair of bars: the shift and the opacity.


def saving_curve(plan: Plan) -> Chart:
    aim = aim_of(plan)
    label = "Saving, kW" if aim is OBJECTIVES["loss"] else f"Cut in {aim.label}, {aim.unit}"
    base = aim_before(plan)
    gains = np.array([0.0, *(base - move.get(aim.key, math.nan) for move in plan._moves)])
    counts = [budget.max_moves for budget in plan.tradeoff]
    best = [base - budget.moves[-1].get(aim.key, math.nan) if budget.moves else 0 for budget in plan.tradeoff]
    x = Axis("Number of moves", *span([0, len(plan._moves)], counts), 10, _WHOLE_STEPS, counts=True)
    marks: list[Mark] = [Dots(counts, best, "white", 8, edge=MUTED, label="Best for the budget")] if counts else []
    marks.append(Line(np.arange(len(gains)), gains, dots=5 * (len(gains) <= _MOST_MARKED), label="This work order"))
    if broken := [step for step, move in enumerate(plan._moves, 1) if move.breaks_limit]:
        marks.append(Dots(broken, gains[broken], INK, 10, "x", label="A limit is broken"))
    if gains[-1] > 0 and len(plan._moves) > 1:
        marks.append(level(x, 0.9 * gains[-1], FAINT, "90 % of the total"))
    return side_by_side((FULL, 194), x, Axis(label, *span(gains, best)), {"": marks})


def losses_by_phase(plan: Plan) -> Chart:
    label = "Mean losses, kW" if plan.period else "Losses, kW"
    return _bars(label, plan.before.loss_by_phase_kw, plan.after.loss_by_phase_kw)


def head_currents(plan: Plan) -> Chart:
    before, after = plan.before, plan.after
    assert before.head_current_a and after.head_current_a
    label = "Highest head current, A" if plan.period else "Head current, A"
    return _bars(
        label, before.head_current_a, after.head_current_a, (before.neutral_current_a, after.neutral_current_a)
    )


def _bars(label: str, before: ByPhase, after: ByPhase, neutral: tuple[float, float] | None = None) -> Chart:
    values = np.array([*zip(before, after, strict=True), *([neutral] if neutral else [])])
    places, colours = np.arange(len(values)), [*PHASE_COLOURS, MUTED][: len(values)]
    decimals = decimals_for(abs(values).max(), 3)
    marks: list[Mark] = []
    for (shift, opacity), heights in zip(_SIDES.values(), values.T, strict=True):
        marks.append(Bars(places + shift, heights, colours, 0.41, opacity))
        tops = zip(places + shift, heights, strict=True)
        marks += (Text(x, y, fixed(y, decimals), 2 if y >= 0 else -8, 8) for x, y in tops)
    names = (*(f"Phase {phase}" for phase in PHASES), "Neutral")[: len(values)]
    low, high = span(values, [0], margin=0.1)
    x, y = Axis("", -0.6, len(values) - 0.4, names=names), Axis(label, low if values.min() < 0 else 0, high)
    legend = [Band((), (), (), MUTED, opacity, side) for side, (_, opacity) in _SIDES.items()]
    return side_by_side((HALF, 194), x, y, {"": marks}, legend)


def voltage_profile(plan: Plan, chart_data: ChartData) -> Chart:
    distance = chart_data.distance[chart_data.voltage_bus]
    views = {"Before": chart_data.before, "After": chart_data.after}
    both = np.concatenate([view.voltage_pu for view in views.values()])
    low, high = np.nanmin(both), np.nanmax(both)
    reach, spread = np.nanmax(distance, initial=0.0) or 1.0, max(high - low, 1e-3)
    cell = np.array([reach / 500, spread / 400])
    # A limit far from every voltage would flatten the view.
    band = (plan.limits.v_min_pu, plan.limits.v_max_pu) if plan.limits else ()
    limits = [limit for limit in band if low - spread / 2 <= limit <= high + spread / 2]
    x = Axis(f"Distance from the source, {chart_data.distance_unit}", -0.02 * reach, 1.02 * reach, 6, _WHOLE_STEPS)
    y = Axis("Voltage, pu", min([low, *limits]) - 0.05 * spread, max([high, *limits]) + 0.05 * spread, 8, _WHOLE_STEPS)
    levels = [level(x, limit, MUTED, "Limit") for limit in limits]
    marks: dict[str, list[Mark]] = {title: [] for title in views}
    for title, view in views.items():
        points, feed = np.column_stack([distance, view.voltage_pu]), _feeding_readings(chart_data, view)
        for phase, colour in enumerate(PHASE_COLOURS):
            own = view.voltage_phase == phase
            fed = own & (feed >= 0)
            loose = distinct_cells(points[own & ~fed], cell)
            marks[title] += [
                Line(*strokes(points[feed[fed]], points[fed], cell), colour, line_width(len(distance))),
                Dots(loose[:, 0], loose[:, 1], colour, 2),
            ]
        marks[title] += levels
    legend = [Line((), (), colour, 2.5, label=phase) for phase, colour in zip(PHASES, PHASE_COLOURS, strict=True)]
    return side_by_side((FULL, 238), x, y, marks, legend + levels[:1])


def _feeding_readings(chart_data: ChartData, view: FeederView) -> np.ndarray:
    """For each reading, the one on the same phase at the bus that feeds it, or -1."""
    known = np.flatnonzero(np.isfinite(view.voltage_pu) & (view.voltage_phase >= 0))
    reading = np.full((len(chart_data.parent) + 1, 3), -1)  # The last row answers for a parent of -1.
    reading[chart_data.voltage_bus[known], view.voltage_phase[known]] = known
    return reading[chart_data.parent[chart_data.voltage_bus], view.voltage_phase]


def convergence(plan: Plan) -> Chart:
    assert plan.search is not None
    aim = aim_of(plan)
    counts, best = map(list, zip(*plan.search.convergence, strict=True))
    counts.append(max(plan.search.evaluations // (plan.search.runs.count if plan.search.runs else 1), counts[-1]))
    halfway = counts[np.argmax(np.array(best) <= (best[0] + best[-1]) / 2)]
    is_early = halfway < counts[-1] / 20  # Such a fall would hide in a linear axis.
    x = Axis("Evaluations", 1, 1.02 * max(counts[-1], 10), 8, _WHOLE_STEPS, counts=True, is_log=is_early)
    label = "Best so far, on the steps that the search uses" if plan.period else "Best so far"
    lines = [Line(np.maximum(counts, 1), [*best, best[-1]], stepped=True, label=label)]
    if plan.period is None:  # A series is searched on a few steps that stand for it, whose figures differ a little.
        lines.append(level(x, aim_before(plan), FAINT, "Before"))
    y = Axis(f"{aim.label.capitalize()}, {aim.unit}", *span(*(line.y for line in lines)), 5)
    return side_by_side((FULL, 166), x, y, {"": lines})
