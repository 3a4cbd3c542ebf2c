"""The charts that have axes."""

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from phaseswap_pp.network.model import PHASES
from phaseswap_pp.report.chart_style import FULL, HALF, legend_above, line_width, panels, strokes
from phaseswap_pp.report.formatting import decimals_for, duration, fixed
from phaseswap_pp.report.headline import aim_of
from phaseswap_pp.report.palette import FAINT, INK, MUTED, PHASE_COLOURS
from phaseswap_pp.results.chart_data import ChartData, FeederView
from phaseswap_pp.results.objectives import OBJECTIVES
from phaseswap_pp.results.plan import Plan
from phaseswap_pp.results.records import ByPhase, Period

_MOST_STEPS_DRAWN = 400
_MOST_MARKED = 60  # More dots on a curve run together.
_MOST_HOURS = 96  # A longer axis is in days.


def saving_curve(plan: Plan) -> Figure:
    aim = aim_of(plan)
    label = "Saving, kW" if aim is OBJECTIVES["loss"] else f"Cut in {aim.label}, {aim.unit}"
    figure, (axes,) = panels(FULL, 2.7, "Number of moves", label)
    base = plan.before[aim.key]
    gains = np.array([0.0, *(base - move.get(aim.key, math.nan) for move in plan._moves)])
    marker = "o" if len(gains) <= _MOST_MARKED else ""
    handles = axes.plot(gains, color=INK, marker=marker, markersize=4, label="This work order")
    if plan.tradeoff:
        counts = [budget.max_moves for budget in plan.tradeoff]
        best = [base - budget.moves[-1].get(aim.key, math.nan) if budget.moves else 0 for budget in plan.tradeoff]
        handles += axes.plot(
            counts, best, "D", color=MUTED, fillstyle="none", markersize=7, label="Best for the budget"
        )
    if broken := [step for step, move in enumerate(plan._moves, 1) if move.breaks_limit]:
        handles += axes.plot(broken, gains[broken], "x", color=INK, markersize=10, label="A limit is broken")
    if gains[-1] > 0 and len(plan._moves) > 1:
        handles.append(
            axes.axhline(0.9 * gains[-1], color=FAINT, linestyle="--", linewidth=1, label="90 % of the total")
        )
    axes.xaxis.set_major_locator(MaxNLocator(10, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    legend_above(figure, handles)
    return figure


def losses_by_phase(plan: Plan) -> Figure:
    label = "Mean losses, kW" if plan.period else "Losses, kW"
    return _bars(label, plan.before.loss_by_phase_kw, plan.after.loss_by_phase_kw)


def head_currents(plan: Plan) -> Figure:
    before, after = plan.before, plan.after
    assert before.head_current_a and after.head_current_a
    label = "Highest head current, A" if plan.period else "Head current, A"
    return _bars(
        label, before.head_current_a, after.head_current_a, (before.neutral_current_a, after.neutral_current_a)
    )


def _bars(label: str, before: ByPhase, after: ByPhase, neutral: tuple[float, float] | None = None) -> Figure:
    figure, (axes,) = panels(HALF, 2.7, "", label)
    values = np.array([*zip(before, after, strict=True), *([neutral] if neutral else [])])
    places, colours = np.arange(len(values)), [*PHASE_COLOURS, MUTED][: len(values)]
    decimals = decimals_for(abs(values).max(), 3)
    for side, (shift, alpha) in enumerate([(-0.22, 0.35), (0.22, 1.0)]):
        axes.bar(places + shift, values[:, side], 0.41, color=colours, alpha=alpha)
        for place, value in zip(places + shift, values[:, side], strict=True):
            axes.text(place, value, fixed(value, decimals), ha="center", va="bottom" if value >= 0 else "top", size=8)
    axes.set_xticks(places, [*(f"Phase {phase}" for phase in PHASES), "Neutral"][: len(values)])
    axes.margins(y=0.1)
    legend_above(figure, [Patch(facecolor=MUTED, alpha=0.35, label="Before"), Patch(facecolor=MUTED, label="After")])
    return figure


def voltage_profile(plan: Plan, chart_data: ChartData) -> Figure:
    figure, row = panels(FULL, 3.3, f"Distance from the source, {chart_data.distance_unit}", "Voltage, pu", count=2)
    distance = chart_data.distance[chart_data.voltage_bus]
    both = np.concatenate([chart_data.before.voltage_pu, chart_data.after.voltage_pu])
    low, high = np.nanmin(both), np.nanmax(both)
    reach, span = np.nanmax(distance, initial=0.0) or 1.0, max(high - low, 1e-3)
    cell = np.array([reach / 500, span / 400])
    # A limit far from every voltage would flatten the view.
    band = (plan.limits.v_min_pu, plan.limits.v_max_pu) if plan.limits else ()
    limits = [limit for limit in band if low - span / 2 <= limit <= high + span / 2]
    width = line_width(len(distance))
    for axes, view, title in zip(row, (chart_data.before, chart_data.after), ("Before", "After"), strict=True):
        points, feed = np.column_stack([distance, view.voltage_pu]), _feeding_readings(chart_data, view)
        for phase, colour in enumerate(PHASE_COLOURS):
            own = (view.voltage_phase == phase) & np.isfinite(points).all(axis=1)
            fed = own & (feed >= 0)
            axes.plot(*strokes(points[feed[fed]], points[fed], cell), color=colour, linewidth=width)
            loose = np.unique(np.round(points[own & ~fed] / cell), axis=0) * cell
            axes.plot(*loose.T, ".", color=colour, markersize=3)
        for limit in limits:
            axes.axhline(limit, color=MUTED, linestyle="--", linewidth=1)
        axes.text(0.01, 1.03, title, transform=axes.transAxes, weight="bold")
        axes.set_xlim(-0.02 * reach, 1.02 * reach)
    row[0].locator_params(axis="y", nbins=8, steps=[1, 2, 5, 10])
    row[0].set_ylim(min([low, *limits]) - 0.05 * span, max([high, *limits]) + 0.05 * span)
    handles = [Line2D([], [], color=c, linewidth=2.5, label=p) for p, c in zip(PHASES, PHASE_COLOURS, strict=True)]
    if limits:
        handles.append(Line2D([], [], color=MUTED, linestyle="--", linewidth=1, label="Limit"))
    legend_above(figure, handles)
    return figure


def _feeding_readings(chart_data: ChartData, view: FeederView) -> np.ndarray:
    """For each reading, the one on the same phase at the bus that feeds it, or -1."""
    known = np.flatnonzero(np.isfinite(view.voltage_pu) & (view.voltage_phase >= 0))
    reading = np.full((len(chart_data.parent) + 1, 3), -1)  # The last row answers for a parent of -1.
    reading[chart_data.voltage_bus[known], view.voltage_phase[known]] = known
    return reading[chart_data.parent[chart_data.voltage_bus], view.voltage_phase]


def losses_over_time(period: Period, chart_data: ChartData) -> Figure:
    steps = len(chart_data.before.loss_kw)
    group = _steps_to_a_point(steps, period.step_hours)
    size, unit = (24, "Days") if steps * period.step_hours > _MOST_HOURS else (1, "Hours")
    label = "Losses, kW" if group == 1 else f"Mean over {duration(group * period.step_hours)}, kW"
    figure, (axes,) = panels(FULL, 2.9, f"{unit} from the start", label)
    edges = np.append(np.arange(0, steps, group), steps)
    times = edges * period.step_hours / size
    before, after = (
        np.add.reduceat(each.loss_kw, edges[:-1]) / np.diff(edges) for each in (chart_data.before, chart_data.after)
    )
    handles = [
        axes.fill_between(
            times, [*before, before[-1]], step="post", color=FAINT, alpha=0.7, linewidth=0, label="Before"
        ),
        *axes.plot(times, [*after, after[-1]], drawstyle="steps-post", color=INK, linewidth=0.9, label="After"),
    ]
    axes.set_xlim(0, times[-1])
    axes.set_ylim(bottom=0)
    axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 3, 6, 10]))
    legend_above(figure, handles)
    return figure


def _steps_to_a_point(steps: int, step_hours: float) -> int:
    """A long series is drawn as means over round spans of time, so that no beat with the daily cycle shows."""
    least = math.ceil(steps / _MOST_STEPS_DRAWN)
    groups = (round(hours / step_hours) for hours in (1 / 60, 1 / 12, 1 / 4, 1, 6, 24, 168))
    return 1 if least == 1 else next((group for group in groups if group >= least), least)


def convergence(plan: Plan) -> Figure:
    assert plan.search is not None
    aim = aim_of(plan)
    figure, (axes,) = panels(FULL, 2.3, "Evaluations", f"{aim.label.capitalize()}, {aim.unit}")
    counts, best = map(list, zip(*plan.search.convergence, strict=True))
    counts.append(max(plan.search.evaluations // (plan.search.runs.count if plan.search.runs else 1), counts[-1]))
    label = "Best so far, on the steps that the search uses" if plan.period else "Best so far"
    handles = axes.plot(np.maximum(counts, 1), [*best, best[-1]], drawstyle="steps-post", color=INK, label=label)
    if plan.period is None:  # A series is searched on a few steps that stand for it, whose figures differ a little.
        handles.append(axes.axhline(plan.before[aim.key], color=FAINT, linestyle="--", linewidth=1, label="Before"))
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]))
    halfway = counts[np.argmax(np.array(best) <= (best[0] + best[-1]) / 2)]
    if halfway < counts[-1] / 20:  # So that an early fall does not hide in the axis.
        axes.set_xscale("log")
        axes.minorticks_off()
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set_xlim(1, 1.02 * max(counts[-1], 10))
    legend_above(figure, handles)
    return figure
