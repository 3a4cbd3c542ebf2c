"""The map of the feeder after the moves. It is drawn in points, so that labels and lines share one measure."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from phaseswap_pp.network.model import PHASES
from phaseswap_pp.report.chart_style import FULL, Chart, legend_above, line_width, strokes
from phaseswap_pp.report.map_layout import Layout, place_labels
from phaseswap_pp.report.palette import FAINT, INK, MUTED, PHASE_COLOURS, TEXT_ON_PHASE
from phaseswap_pp.results.chart_data import ChartData
from phaseswap_pp.results.plan import Plan

MOST_NUMBERED = 99
_MOST_DOTTED = 200  # With more buses, their dots hide the lines.
_LABEL, _MARGIN, _LEGEND = 16.0, 26.0, 22.0
_WITH_MOVES = "The feeder after the moves. A number has the colour of its move's new phase, or black for several."
_LINES = [  # The label, the values of `bus_phases`, the colour and the relative width.
    *((f"Phase {phase}", [1 << k], PHASE_COLOURS[k], 1.0) for k, phase in enumerate(PHASES)),
    ("Two phases", [3, 5, 6], FAINT, 1.2),
    ("Three phases", [7], MUTED, 1.4),
]


def feeder_map(plan: Plan, chart_data: ChartData, layout: Layout) -> Figure:
    xy, size = _fitted(layout)
    figure = Chart(figsize=(FULL, (size[1] + _LEGEND) / 72))
    axes = figure.add_axes((0, 0, 1, size[1] / (size[1] + _LEGEND)), xlim=(0, size[0]), ylim=(0, size[1]))
    axes.set_axis_off()
    shown = np.isfinite(xy).all(axis=1)
    fed = np.flatnonzero(shown & (chart_data.parent >= 0))
    start, end, phases = xy[chart_data.parent[fed]], xy[fed], chart_data.after.bus_phases[fed]
    if not layout.to_scale:
        elbow = np.column_stack([start[:, 0], end[:, 1]])
        start, end, phases = np.vstack([start, elbow]), np.vstack([elbow, end]), np.tile(phases, 2)
    width, handles = line_width(len(fed)), []
    for label, values, colour, weight in _LINES:
        own = np.isin(phases, values)
        x, y = strokes(start[own], end[own], np.array([0.5, 0.5]))
        if len(x):
            axes.plot(x, y, color=colour, linewidth=width * weight)
            handles.append(Line2D([], [], color=colour, linewidth=2.5, label=label))
    if len(fed) < _MOST_DOTTED:
        axes.plot(*end.T, "o", color=MUTED, markersize=3)
    sources = xy[shown & (chart_data.parent < 0)]
    handles += axes.plot(*sources.T, "s", color=INK, markersize=8, markeredgecolor="white", label="Source")
    if len(chart_data.move_bus):
        along = [start + share * (end - start) for share in np.linspace(0, 1, 2 + min(30, 20_000 // (len(fed) + 1)))]
        handles += _mark_moves(axes, plan, xy[chart_data.move_bus], np.vstack([sources, *along]), size)
    legend_above(figure, handles)
    return figure


def caption(plan: Plan, layout: Layout) -> str:
    parts = [_WITH_MOVES if plan._moves else "The feeder as it is."]
    if len(plan._moves) > MOST_NUMBERED:
        parts.append(f"The first {MOST_NUMBERED} have numbers, and the rest are rings.")
    if not layout.to_scale:
        parts.append("It is drawn as a tree, not to scale, since the model lacks coordinates.")
    elif layout.borrowed:
        parts.append("A bus without coordinates stands at the nearest one that has them.")
    return " ".join(parts)


def _fitted(layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """The buses' places on the page, and the size of the page."""
    low, high = np.nanmin(layout.xy, axis=0), np.nanmax(layout.xy, axis=0)
    span = np.where(high > low, high - low, 1e-9 * ((high - low).max() or 1.0))
    scale = np.array([72 * FULL - 2 * _MARGIN, 380.0]) / span
    scale = np.full(2, scale.min()) if layout.to_scale else np.minimum(scale, [110.0, 28.0])
    size = np.array([72 * FULL, max(span[1] * scale[1] + 2 * _MARGIN, 150.0)])
    return (layout.xy - (low + high) / 2) * scale + size / 2, size


def _mark_moves(axes: Axes, plan: Plan, anchors: np.ndarray, drawn: np.ndarray, size: np.ndarray) -> list[Line2D]:
    labels = place_labels(anchors[:MOST_NUMBERED], drawn, size, _LABEL + 2)
    axes.plot(*strokes(anchors[:MOST_NUMBERED], labels, np.array([0.1, 0.1])), color=INK, linewidth=0.6)
    sites = axes.plot(*anchors.T, "o", color=INK, markerfacecolor="white", markersize=4.5, label="Move")
    # A move onto one phase has that phase's colour.
    kinds = np.array([PHASES.find(move.to) if len(move.to) == 1 else -1 for move in plan._moves[:MOST_NUMBERED]])
    fills, inks = (*PHASE_COLOURS, INK), (*TEXT_ON_PHASE, "white")
    for kind in np.unique(kinds):
        axes.plot(*labels[kinds == kind].T, "o", color=fills[kind], markersize=_LABEL, markeredgecolor="white")
    for step, ((x, y), kind) in enumerate(zip(labels, kinds, strict=True), 1):
        axes.text(x, y - 3, str(step), color=inks[kind], size=8.5, weight="bold", ha="center")
    return sites
